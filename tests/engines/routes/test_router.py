"""The search over routes, against an enumeration."""

from itertools import pairwise

import numpy as np
import pytest

from scylla_scip.engines.routes.plan import WINDOW_TYPE
from scylla_scip.engines.routes.router import Router
from tests.routing_models import instance, optimum


def new_router(data, has_windows=False):
    sites, distance = len(data.demand), np.array(data.distance, float)
    steps, windows = np.zeros((1, sites, sites, 2)), np.zeros((1, sites, 2), WINDOW_TYPE)
    steps[..., 0], steps[..., 1], steps[:, :, 0] = data.demand, distance, -np.inf
    windows["ceiling"][..., 0], windows["ceiling"][..., 1] = data.capacity, data.due if has_windows else np.inf
    windows["floor"][..., 1] = data.ready
    costs = np.where(np.eye(sites) > 0, np.inf, distance)
    costs[0, 0] = 0.0
    return Router(costs[None], steps, windows, np.array([sites]), np.random.default_rng(0))


def anneal(router):
    for temperature in np.geomspace(1, 0.02, 10):
        router.measure_unit()
        router.run(2_000_000, temperature)
    return router.best_cost


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_loads_and_windows(seed):
    data = instance(9, seed)

    def is_in_time(route):
        time = 0
        return all(
            (time := max(time + data.distance[i][j], data.ready[j])) <= data.due[j] for i, j in pairwise((0, *route))
        )

    assert anneal(new_router(data)) == optimum(data) < optimum(data, is_in_time) == anneal(new_router(data, True))


def test_a_hard_row_binds_and_a_soft_one_has_its_price():
    """The row forbids the arcs out of the depot that the optimum uses."""
    data = instance(9)
    free = anneal(router := new_router(data))
    firsts = [term for term in router.terms()[0] if 0 < term < len(data.demand)]
    row = np.isin(np.arange(len(data.demand)), firsts)[None] * 3.0
    hard, soft = new_router(data), new_router(data)
    hard.add_rows(row, np.zeros(1))
    soft.add_rows(row, np.zeros(1), prices=np.array([0.01]))
    assert anneal(hard) == optimum(data, lambda route: route[0] not in firsts) > free
    assert anneal(soft) == pytest.approx(free + 0.03 * len(firsts))
