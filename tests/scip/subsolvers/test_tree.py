import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.scip.subsolvers.tree import ScipTree
from tests.scip.inside import finish
from tests.tiny import covering_problem, optimum


def knapsacks():
    random = np.random.default_rng(1)
    weights = random.integers(1, 99, (5, 24))
    return Problem.build(
        -weights.mean(0) - random.integers(0, 20, 24), weights, -np.inf, weights.sum(1) // 2, 0, 1, True, offset=7
    )


@pytest.mark.parametrize("variant", range(3))
def test_stages_go_on_to_highs_optimum_with_valid_bounds(variant):
    tree, stages, best = ScipTree(problem := knapsacks(), variant, bool), [], optimum(knapsacks())
    while not stages or not stages[-1].is_complete:
        stages.append(finish(tree.grow(None, np.inf, 10**7))[0])
    assert len(stages) > 2 and all(best <= stage.cutoff + 1e-6 for stage in stages)
    last = [stage.point for stage in stages if stage.point is not None][-1]
    assert problem.is_feasible(problem.tidied(last)) and problem.objective(last) == pytest.approx(best)


def test_it_prunes_by_the_incumbent_or_the_cutoff_that_it_is_given():
    problem, best = knapsacks(), optimum(knapsacks())
    tree = ScipTree(problem, 0, bool)
    finish(tree.grow(np.zeros(24), 7, 10**7))
    stage, _ = finish(tree.grow(None, best - 0.01, 10**11))
    assert stage.is_complete and stage.cutoff == pytest.approx(best - 0.01)


def test_a_root_lp_that_does_not_fit_ends_the_tree():
    tree = ScipTree(covering_problem(0, 1500, 3000), 0, bool)
    assert any(finish(tree.grow(None, np.inf, 2 * 10**7))[0] is None for _ in range(3))
