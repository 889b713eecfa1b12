from dataclasses import replace

import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import SLICE_WORK
from scylla_scip.engines.annealing.annealer import Annealer, Schedule
from tests.engines.lp.relaxations import finish
from tests.tiny import covering_problem, optimum, partition_problem, random_problem


def run(problem, schedule, work_limit, seed=0):
    start = np.clip(0.0, problem.lower, problem.upper), np.zeros(problem.row_count)
    return Annealer(problem, np.random.default_rng(seed)).run(*start, schedule, work_limit)


def test_the_count_of_violated_rows_is_that_of_the_rounded_point():
    counts = []
    for seed in range(40):
        problem = random_problem(seed, integers=12, rows=10, planted=seed % 2)
        outcome, _ = finish(run(problem, Schedule(), 100_000))
        assert outcome.violated == problem.violated_rows(problem.tidied(outcome.point)).sum()
        counts.append(outcome.violated)
    assert min(counts) == 0 < max(counts)


def test_without_integers_it_solves_the_lp():
    problem = replace(covering_problem(0), is_integer=np.zeros(400, bool))
    outcome, _ = finish(run(problem, Schedule(first_weight=0.2, last_weight=0.2, growth=0), 10**7))
    assert outcome.violated == 0 and problem.objective(outcome.point) == pytest.approx(optimum(problem), rel=0.02)


def test_it_partitions_with_no_repair():
    for seed in range(5):
        problem = partition_problem(seed)
        outcome, _ = finish(run(problem, Schedule(first_weight=0.1, last_weight=0.003, last_pull=0.6), 3 * 10**7))
        assert problem.is_feasible(problem.tidied(outcome.point))


def test_a_seed_repeats_its_run():
    first, second, other = (finish(run(partition_problem(0), Schedule(), 10**6, seed))[0] for seed in (1, 1, 2))
    assert (first.fractionality == second.fractionality).all() and (first.fractionality != other.fractionality).any()


def test_an_unbounded_and_infeasible_problem_gives_a_finite_point_in_short_slices():
    problem = Problem.build([-1e30, 1], [[0, 2]], 1, 1, [0, 0], [np.inf, 1], True)
    assert max(run(problem, Schedule(), 10**8)) < SLICE_WORK
    outcome, _ = finish(run(problem, Schedule(), 10**5))
    assert outcome.violated == 1 and np.isfinite(outcome.point).all()
