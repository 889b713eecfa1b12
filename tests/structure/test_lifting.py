import itertools

import numpy as np
import pytest
import scipy.optimize

from scylla_scip.core.problem import Problem
from scylla_scip.scip.extraction.extract import extract_original
from scylla_scip.structure.lifting import lifted
from tests.energy_models import commitment
from tests.searching import optimum

BINARIES, FLOWS = 3, 4


def switched_flows(seed):
    """Each flow hangs on a binary, in either polarity and at either of its bounds. Random rows follow."""
    random, width = np.random.default_rng(seed), BINARIES + FLOWS
    lower = random.integers(-2, 3, width).astype(float)
    upper = lower + np.append(np.ones(BINARIES), random.choice([4, 9, np.inf], FLOWS))
    matrix, sides = np.zeros((FLOWS + 4, width)), np.zeros(FLOWS + 4)
    for row, flow in enumerate(range(BINARIES, width)):
        switch, sign = random.integers(BINARIES), random.choice([-1, 1]) if upper[flow] < np.inf else 1
        matrix[row, [flow, switch]] = sign, random.choice([-7, 7])
        sides[row] = matrix[row] @ np.where(matrix[row] >= 0, lower, np.minimum(upper, 99)) + 7
    matrix[FLOWS:] = random.integers(-2, 3, (4, width)) * (random.random((4, width)) < 0.4)
    sides[FLOWS:] = matrix[FLOWS:] @ lower + random.integers(1, 9, 4)
    is_turned = random.random(len(sides)) < 0.5
    matrix[is_turned] *= -1
    lhs, rhs = np.where(is_turned, -sides, -np.inf), np.where(is_turned, np.inf, sides)
    return Problem.build(0, matrix, lhs, rhs, lower, upper, np.arange(width) < BINARIES)


def greatest_violation(problem, of, binaries):
    """Of the changed rows of `of`, over the points of `problem` with these binaries."""
    matrix, other = (each.rows.to_scipy(each.column_count).toarray() for each in (problem, of))
    bounds = [
        np.append(problem.lower[:BINARIES] + binaries, each[BINARIES:]) for each in (problem.lower, problem.upper)
    ]
    worst = 0.0
    for row in np.flatnonzero((matrix != other).any(axis=1)):
        sign, side = (1, of.rhs[row]) if of.rhs[row] < np.inf else (-1, -of.lhs[row])
        found = scipy.optimize.milp(-sign * other[row], bounds=bounds, constraints=(matrix, problem.lhs, problem.rhs))
        worst = max(worst, 0 if found.status == 2 else -found.fun - side)
    return worst


def test_the_integer_solutions_stay_the_same():
    pairs = [(problem, new) for problem in map(switched_flows, range(80)) if (new := lifted(problem)) is not problem]
    assert len(pairs) >= 20
    for (problem, new), binaries in itertools.product(pairs, itertools.product((0, 1), repeat=BINARIES)):
        assert max(greatest_violation(problem, new, binaries), greatest_violation(new, problem, binaries)) < 1e-7


def test_ramp_rows_gain_their_switch_and_the_lp_gets_tighter():
    problem = extract_original(commitment(0, has_ramps=True)).problem
    new = lifted(problem)
    assert new.nonzero_count - problem.nonzero_count == 8 * 11
    assert optimum(problem, is_relaxed=True) < optimum(new, is_relaxed=True) - 1
    assert optimum(new) == pytest.approx(optimum(problem), rel=1e-4)
