"""The techniques for routes, by themselves, against an enumeration and against SCIP."""

from itertools import islice

import numpy as np
import pytest
from pyscipopt import quicksum

import scylla_scip
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics.protocol import Forgone, Mark
from scylla_scip.heuristics.routes.search import route_search
from tests import routing_models
from tests.routing_models import CAPACITATED, FORMULATIONS, disguised, instance, optimum, problem_of
from tests.searching import new_context, new_solver, run_technique, solutions


def searched(model, after_each_step=lambda context, step: None):
    context, work = new_context(problem_of(disguised(model))), 0
    for step in route_search(context):
        after_each_step(context, step)
        work += step if isinstance(step, int) else 0
        if work > 120_000_000:
            break
    return context.incumbents.best_objective


def by_scip(model):
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("name", CAPACITATED)
def test_each_formulation_gives_the_optimum(name):
    data = instance(10)
    assert searched(CAPACITATED[name](data)) == pytest.approx(optimum(data))


@pytest.mark.parametrize("name", [each for each in FORMULATIONS if each not in CAPACITATED])
def test_other_problems_end_at_scips_optimum(name):
    model = FORMULATIONS[name](instance(6 if name == "shared deliveries" else 8))
    assert searched(model) == pytest.approx(by_scip(model))


def force_and_forbid(model, x):
    model.addCons(x[1, 2] + x[2, 1] == 1)
    model.addCons(quicksum(arc for (i, j), arc in x.items() if i * j and (i + j) % 2) <= 2)
    model.chgVarLb(x[0, 5], 1)


def pay_for_a_permit(model, x):
    permit = model.addVar(vtype="B", obj=15)
    for j in range(1, 5):
        model.addCons(x[0, j] + x[j, 0] <= 2 * permit)


@pytest.mark.parametrize("side", [force_and_forbid, pay_for_a_permit])
def test_side_constraints_count(side):
    model = routing_models.mtz(instance(8), side)
    assert optimum(instance(8)) < searched(model) == pytest.approx(by_scip(model))


def test_the_gains_of_other_techniques_do_not_vouch_for_a_plan():
    """They come whenever the search lets others run. Its first plans violate the side rows."""

    def gain_elsewhere(context, step):
        marks.extend([step] if isinstance(step, Mark) else [])
        if marks[-1] is Mark.END:
            context.incumbents.cutoff_from_client = min(context.incumbents.cutoff_from_client, 1e6) - 1

    marks, model = [Mark.END], routing_models.mtz(instance(8), force_and_forbid)
    assert searched(model, gain_elsewhere) == pytest.approx(by_scip(model))


def test_it_gives_its_work_up_while_its_points_stay_far_from_the_incumbent():
    def forgone(cutoff):
        context = new_context(problem_of(routing_models.mtz(instance(8))))
        context.incumbents.cutoff_from_client = cutoff
        return [each.work for each in islice((each for each in route_search(context) if isinstance(each, Forgone)), 3)]

    near, far = forgone(np.inf), forgone(optimum(instance(8)) / 2)
    assert near[0] == 0 < far[0]
    assert far[1] == pytest.approx(4 * far[0], rel=0.3)  # The factor goes from 2 to 8, and the cycle is no longer.
    assert far[2] > 5 * near[2]


def test_the_neighbourhood_improves_poor_routes():
    data = instance(10)._replace(fleet=10)
    context = new_context(problem := problem_of(routing_models.mtz(data)))
    is_depot_arc = problem.is_integer & (np.diff(problem.columns.start) < 3)
    is_depot_arc[: len(data.stops)] = True
    assert context.incumbents.offer(np.where(is_depot_arc, 1.0, problem.lower))
    assert run_technique("route region", context, 6) < 1.15 * optimum(data)


def test_the_whole_search_reports_the_routes_unless_it_ends_early():
    statistics = Statistics()
    solver = new_solver(problem_of(routing_models.tour(instance(20))), statistics)
    solutions(solver, 120_000_000)
    assert not statistics.structure
    solutions(solver, 100_000_000)
    assert statistics.structure[0].startswith("a tour: 2")


def test_lazy_capacity_rows():
    data = instance(12, is_symmetric=True)
    best = optimum(data)
    result = scylla_scip.find(routing_models.lazy_edges(data), time_limit=30, target=best)
    assert result.objective == best
