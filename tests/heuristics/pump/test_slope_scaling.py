from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.structure.structure import Structure
from tests.scip.extraction.test_extract import best_point
from tests.searching import new_context, run_technique
from tests.tiny import optimum


def transport(seed, count=5, most_switches=1):
    """Flows, and after them a switch for each with a loose big M."""
    random, arcs, line = np.random.default_rng(seed), count * count, np.ones((1, count))
    balance = np.vstack((np.kron(np.eye(count), line), np.kron(line, np.eye(count))))
    demand = random.integers(5, 30, count)
    sides = np.concatenate((random.permutation(demand), demand))
    matrix = scipy.sparse.block_array(
        [[balance, None], [scipy.sparse.eye_array(arcs), -100 * scipy.sparse.eye_array(arcs)]]
    )
    cost = np.concatenate((random.uniform(1, 5, arcs), random.uniform(50, 150, arcs)))
    is_switch = np.arange(2 * arcs) >= arcs
    lhs, rhs = np.append(sides, np.full(arcs, -np.inf)), np.append(sides, np.zeros(arcs))
    return Problem.build(cost, matrix, lhs, rhs, 0, np.where(is_switch, most_switches, np.inf), is_switch)


@pytest.mark.parametrize("most_switches", [1, np.inf])
def test_the_flows_alone_have_the_whole_relaxations_optimum(most_switches):
    problem = transport(0, most_switches=most_switches)
    flows = Structure.of(problem).flow_problem
    relaxation = replace(problem, is_integer=np.zeros(50, bool))
    point = flows.expand(best_point(flows.problem, flows.costs(problem.cost)))
    assert (flows.problem.row_count, flows.problem.column_count) == (10, 25)
    assert relaxation.is_feasible(point) and problem.objective(point) == pytest.approx(optimum(relaxation))


@pytest.mark.parametrize("factorize", [True, False])
def test_it_closes_most_of_the_gap_between_the_rounded_relaxation_and_scipys_optimum(factorize):
    found = rounded = best = 0.0
    for problem in map(transport, range(4)):
        relaxed = best_point(replace(problem, is_integer=np.zeros(50, bool)), problem.cost)
        rounded += problem.objective(np.where(problem.is_integer, np.ceil(relaxed - 1e-9), relaxed))
        found += run_technique("slope scaling", new_context(problem, factorize=factorize), attempts=150)
        best += optimum(problem)
    assert best - 1e-6 <= found < (best + rounded) / 2
