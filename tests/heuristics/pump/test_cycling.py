import numpy as np

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.pump.cycling import CycleBreaker

PROBLEM = Problem.build(np.zeros(200), np.ones((1, 200)), 50, 50, 0, 1, True)
ZEROS, RELAXED = np.zeros(200), np.linspace(0.01, 0.49, 200)


def new_breaker():
    breaker = CycleBreaker(PROBLEM, np.random.default_rng(0))
    assert not breaker.perturb_if_cycling(ZEROS, RELAXED, 0.5).any()
    return breaker


def test_a_repeat_moves_the_variables_farthest_from_the_lp_point():
    moved = np.flatnonzero(new_breaker().perturb_if_cycling(ZEROS, RELAXED, 0.499))
    assert 10 <= len(moved) <= 30
    assert list(moved) == list(range(200 - len(moved), 200))


def test_a_repeat_under_another_blend_is_no_cycle():
    assert not new_breaker().perturb_if_cycling(ZEROS, RELAXED, 0.45).any()


def test_a_longer_cycle_flips_binaries_at_random():
    breaker = new_breaker()
    breaker.perturb_if_cycling(PROBLEM.upper, RELAXED, 0.5)
    shaken = breaker.perturb_if_cycling(ZEROS, RELAXED, 0.5)
    assert set(shaken) == {0, 1}
    assert shaken[100:].sum() > shaken[:100].sum() > 0
