"""Routes are found from the numbers, and the points that they give are judged by the rows."""

import numpy as np
import pytest

from scylla_scip.structure.routes.routing import find_routing
from tests import lazy_models, routing_models
from tests.routing_models import FORMULATIONS, disguised, instance, problem_of
from tests.samples import assignment_model
from tests.searching import result_of

LOAD = "routes: 12 stops, with a load or a time"
TWO = "routes: 12 stops, with 2 loads or times"
VEHICLES = f"routes: 12 stops, {instance(12).fleet} vehicles, with a load or a time"
DESCRIPTIONS = dict.fromkeys(FORMULATIONS, LOAD) | {
    **dict.fromkeys(["vehicle index", "visits by vehicle"], VEHICLES),
    **dict.fromkeys(["mtz tour", "flow tour", "pickup and delivery"], "a tour: 13 stops"),
    "shared deliveries": "routes: 12 stops, 2 vehicles, with a load or a time",
    **dict.fromkeys(["time windows", "soft windows"], TWO),
}


def routing_of(problem, has_lazy_rows=False):
    return result_of(find_routing(problem, has_lazy_rows))


def summary(problem):
    routing = routing_of(problem)
    costs = routing.arc_costs(problem)
    costs = costs + costs.transpose(0, 2, 1)  # A stop's prize may lie on the arcs into it, or on those out of it.
    return routing.description, routing.arcs.fleet.tolist(), np.sort(costs[np.isfinite(costs)]).round(6).tolist()


@pytest.mark.parametrize("name", FORMULATIONS)
def test_a_disguise_changes_nothing(name):
    model = FORMULATIONS[name](instance(12))
    plain = summary(problem_of(model))
    assert plain[0] == DESCRIPTIONS[name]
    assert [summary(problem_of(disguised(model, seed))) for seed in range(2)] == [plain, plain]


@pytest.mark.parametrize("name", ["mtz", "lifted", "flow"])
def test_the_demands_and_the_fleet_are_read(name):
    data = instance(12)
    routing = routing_of(problem_of(disguised(FORMULATIONS[name](data))))
    (load,) = routing.resources
    assert sorted(load.steps[0, 1:, 1:].max(axis=0)) == pytest.approx(sorted(data.demand[1:]))
    assert load.ceilings[0, 1:] == pytest.approx(data.capacity)
    assert routing.arcs.fleet.tolist() == [data.fleet]


def test_edges_are_routes_only_under_lazy_rows():
    problem = problem_of(routing_models.lazy_edges(instance(12, is_symmetric=True)))
    assert routing_of(problem) is None
    assert routing_of(problem, has_lazy_rows=True).description == "routes: 12 stops"
    assert routing_of(problem_of(lazy_models.tour(9)), has_lazy_rows=True).description == "a tour: 9 stops"


@pytest.mark.parametrize("has_lazy_rows", [False, True])
def test_an_assignment_is_no_route(has_lazy_rows):
    assert routing_of(problem_of(assignment_model()), has_lazy_rows) is None
