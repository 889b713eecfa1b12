import numpy as np

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.completion import complete
from scylla_scip.scip.subsolvers.sub_mip_solver import ScipSubMipSolver
from scylla_scip.search.technique import portfolio
from scylla_scip.search.techniques import TECHNIQUES
from tests.engines.lp.relaxations import finish
from tests.searching import new_context, run_technique
from tests.tiny import lot_sizing_problem, optimum


def test_from_a_set_up_in_every_period_flips_come_near_scipys_optimum():
    for problem in map(lot_sizing_problem, range(3)):
        context, best = new_context(problem), optimum(problem)
        wasteful, _ = finish(complete(problem, np.ones(problem.column_count), ScipSubMipSolver(lambda: False), 10**8))
        assert context.incumbents.offer(wasteful) and context.incumbents.to_beat > 1.3 * best
        assert best - 1e-4 <= run_technique("flips", context, attempts=8) <= 1.03 * best


def test_flips_wait_for_an_incumbent():
    assert run_technique("flips", new_context(lot_sizing_problem(0)), attempts=3) == np.inf


def hidden_cycles(blocks=60):
    """In every fifth block, a switch at 0 asks for x - y >= 1 and y - x >= 1 of two free variables.

    No bound reveals that. The other blocks look alike, but ask for x - y >= -1 and y - x >= -1, and need no switch.
    """
    block = np.array([[1, -1, 1], [-1, 1, 1]])
    is_switch = np.tile([False, False, True], blocks)
    sides = np.where(np.arange(blocks) % 5 == 0, 1, -1).repeat(2)
    bounds = np.where(is_switch, 0, -np.inf), np.where(is_switch, 1, np.inf)
    return Problem.build(is_switch * 1.0, np.kron(np.eye(blocks), block), sides, np.inf, *bounds, is_switch)


def test_remedies_set_one_needed_switch_in_each_attempt_and_no_other():
    problem = hidden_cycles()
    assert run_technique("remedy", new_context(problem), attempts=12) == np.inf
    assert run_technique("remedy", new_context(problem), attempts=14) == optimum(problem) == 12


def test_neither_runs_if_no_matrix_may_be_factorised():
    def names(**options):
        return {each.name for each in portfolio(TECHNIQUES, new_context(lot_sizing_problem(0), **options).tools)}

    assert names() - names(factorize=False) >= {"flips", "remedy"}
