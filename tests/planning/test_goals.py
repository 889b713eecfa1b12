"""The bound, the gap and the proofs of `find` and `milp`, and the goals at which they stop."""

import functools

import numpy as np
import pytest
import scipy.optimize

from scylla_scip import ScyllaHeur, find, milp
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.search.proof import relative_gap
from tests import plans
from tests.scip.plugin_models import knapsacks
from tests.scip.random_models import RandomModel, linear_program, with_huge_bounds


def hard():
    """No search closes its gap."""
    return knapsacks(size=150, rows=20)


def relaxed_optimum(model):
    model.relax()
    model.optimize()
    return model.getObjVal()


def assert_agrees_with_scip(build, **keywords):
    """Returns the status of `find`."""
    result, model = find(build(), **{"timing": "presolve"} | keywords), build()
    model.optimize()
    status, sign = model.getStatus(), objective_sign(model)
    if result.status in ("optimal", "infeasible", "unbounded"):
        assert result.status == status or (status == "inforunbd" and result.status != "optimal")
    if status == "optimal":
        tolerance = 1e-5 * max(1, abs(model.getObjVal()))
        assert result.status != "inforunbd"
        assert result.bound is None or sign * (result.bound - model.getObjVal()) <= tolerance
        assert result.status != "optimal" or abs(result.objective - model.getObjVal()) <= tolerance
    assert status != "unbounded" or result.bound is None
    return result.status


def random_model(seed):
    """Some get rows that hold at another point than the first ones, and some a variable that gains without end."""
    built = RandomModel(seed)
    if seed % 4 == 0:
        built.planted = {name: 1 - value for name, value in built.planted.items()}
        for _ in range(5):
            built.add_row()
    if seed % 9 == 0:
        endless = built.model.addVar(vtype="I", obj=-objective_sign(built.model))
        built.model.addCons(endless >= built.binaries[0])
    return built.model


def test_proofs_and_bounds_agree_with_scip_on_random_models():
    seeds = [seed for seed in range(220) if "handler" not in RandomModel(seed).kinds]
    statuses = {assert_agrees_with_scip(functools.partial(random_model, seed), seed=seed) for seed in seeds}
    assert statuses >= {"optimal", "infeasible", "unbounded"}


def test_a_solution_and_presolve_together_prove_unboundedness():
    built = {seed: RandomModel(seed) for seed in range(9, 400, 18)}
    seeds = [seed for seed, each in built.items() if not each.kinds and each.objective.endswith("imize")]
    builds = [functools.partial(random_model, seed) for seed in seeds]
    assert "unbounded" in {assert_agrees_with_scip(build, timing="start,node") for build in builds}


@pytest.mark.parametrize("build", [linear_program, with_huge_bounds])
@pytest.mark.parametrize("seed", range(6))
def test_they_agree_on_numbers_of_any_size(build, seed):
    assert_agrees_with_scip(lambda: build(seed), factorize=bool(seed % 2), timing="start,node", max_rounds=10)


@pytest.mark.parametrize("keywords", [{}, {"threads": 2}, {"factorize": False}, {"propagator": "scip"}])
def test_a_gap_ends_the_search_of_a_maximisation_with_an_offset(keywords):
    model, oracle = hard(), hard()
    for each in (model, oracle):
        each.addObjoffset(1000)
    result = find(model, time_limit=60, gap=0.05, **keywords)
    assert result.status == "gaplimit"
    assert result.gap == pytest.approx(result.bound / result.objective - 1) and result.gap <= 0.05
    assert result.bound > relaxed_optimum(oracle) - 1


@pytest.mark.parametrize(("limit", "value"), [("gap", 0.05), ("absgap", 500)])
def test_the_models_own_gap_counts(limit, value):
    (model := hard()).setParam(f"limits/{limit}", value)
    assert find(model, time_limit=60).status == "gaplimit"


def test_a_target_and_a_stall():
    target = plans.profit(plans.quickest_plan()).expected + 100
    result = find(plans.workshop(), time_limit=60, target=target)
    assert result.status == "primallimit" and result.objective >= target
    result = find(hard(), time_limit=60, stall=0.05)
    assert (result.status, result.statistics.stop_reason) == ("stalllimit", "stalled") and result.values


def test_the_models_time_limit_counts_unless_one_is_given():
    (model := hard()).setParam("limits/time", 0)
    assert (result := find(model)).status == "timelimit" and not result.values
    assert find(model, time_limit=60, max_rounds=2).values


@pytest.mark.parametrize(
    ("keywords", "error"), [({"gap": -1}, ValueError), ({"stall": "1"}, TypeError), ({"target": np.nan}, ValueError)]
)
def test_a_bad_goal_is_refused_by_name(keywords, error):
    with pytest.raises(error, match=next(iter(keywords))):
        find(plans.workshop(), **keywords)


def test_milp_stops_at_its_gap():
    random = np.random.default_rng(0)
    cost, matrix = -random.uniform(1, 9, 150), random.uniform(1, 9, (20, 150))
    arguments = {"bounds": (0, 1), "constraints": (matrix, 0, 300)}
    result = milp(cost, integrality=1, **arguments, options={"mip_rel_gap": 0.05, "time_limit": 60})
    assert result.mip_dual_bound <= scipy.optimize.milp(cost, **arguments).fun + 1e-6
    assert result.mip_gap == pytest.approx(result.mip_dual_bound / result.fun - 1)
    assert result.mip_gap <= 0.05 and "mip_rel_gap" in result.message


def test_the_plugin_has_a_bound_before_scip_has_one():
    model = hard()
    model.includeHeur(heur := ScyllaHeur(effort=30))
    model.setParam("limits/nodes", 0)
    model.optimize()
    assert relaxed_optimum(hard()) - 1 < heur.statistics.bound < model.getDualbound()


def test_the_gap_is_scips():
    (model := hard()).setParam("limits/nodes", 1)
    find(model, max_rounds=1)
    model.optimize()
    assert relative_gap(model.getObjVal(), model.getDualbound()) == pytest.approx(model.getGap())
    assert [relative_gap(*pair) for pair in [(0, 0), (1, 0), (1, -1), (None, 1)]] == [0, None, None, None]
