import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.neighbourhoods.growth import Grower
from tests.heuristics.pump.test_slope_scaling import transport
from tests.searching import new_context, run_technique
from tests.tiny import optimum


def grown(problem, seed, count, is_used=None):
    is_used = np.zeros(problem.column_count, bool) if is_used is None else is_used
    return Grower(problem, np.random.default_rng(seed)).grow(np.zeros(1, np.uint32), is_used, count)[0]


@pytest.mark.parametrize("seed", range(5))
def test_in_a_network_it_frees_the_arcs_between_some_nodes_and_their_switches(seed):
    flows, switches = grown(transport(0, count=20), seed, 40, np.arange(800) % 7 == 0).reshape(2, 20, 20)
    assert flows[0, 0] and 20 <= flows.sum() <= 80
    assert (flows == np.outer(flows.any(axis=1), flows.any(axis=0))).all()
    assert (switches == flows).all()


def test_one_long_equation_does_not_free_all_its_variables():
    assert 10 <= grown(Problem.build(np.ones(500), np.ones((1, 500)), 1, 1, 0, 1, True), 0, 10).sum() <= 20


def test_it_ends_where_no_row_leads_on():
    assert grown(Problem.build(np.ones(5), np.zeros((0, 5)), [], [], 0, 1, True), 0, 3).tolist() == [1, 0, 0, 0, 0]


def test_clusters_take_a_network_from_all_switches_on_to_near_scipys_optimum():
    context = new_context(problem := transport(1, count=8))
    sides = problem.rhs[:16]
    assert context.incumbents.offer(np.append(np.outer(sides[:8], sides[8:]) / sides[:8].sum(), np.ones(64)))
    assert 1 - 1e-6 <= run_technique("cluster", context, attempts=15) / optimum(problem) < 1.03
