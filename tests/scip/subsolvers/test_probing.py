import numpy as np
import pytest
from pyscipopt import quicksum

from scylla_scip.scip.extraction.extract import extract
from scylla_scip.scip.subsolvers.probing import ProbingRounder
from tests.scip.extraction.test_extract import knapsacks
from tests.scip.inside import NODE, PRESOLVE, START, finish, quiet_model, random_model, solve_calling


def round_up(heur, should_stop=lambda: False):
    extraction = extract(heur.model)
    problem = extraction.problem
    order = np.flatnonzero(problem.is_integer).astype(np.uint32)
    rounding = ProbingRounder(heur.model, extraction, should_stop).round(order, np.minimum(problem.upper, 9))
    next(rounding)
    assert not heur.model.inProbing()
    point, _ = finish(rounding)
    lower, upper = extraction.local_bounds()
    assert (lower <= point).all() and (point <= upper).all() and (point[order] % 1 == 0).all()
    return point, problem.is_feasible(point)


def test_propagation_keeps_knapsacks_feasible_at_every_timing():
    results = solve_calling(knapsacks(), round_up, START | PRESOLVE | NODE, freq=1)
    assert len(results) > 10
    assert all(is_feasible and point.any() for point, is_feasible in results[:4])


def test_it_uses_constraints_that_are_not_rows():
    model = quiet_model()
    x, y = model.addVar(vtype="I", lb=1, ub=9), model.addVar(vtype="I", lb=1, ub=9)
    model.addCons(x * y <= 20)
    assert solve_calling(model, round_up)[0][0].tolist() == [9, 2]


def test_it_goes_on_past_a_conflict():
    model = quiet_model()
    x = [model.addVar(vtype="B") for _ in range(6)]
    for i in range(3):
        model.addCons(x[i] + x[(i + 1) % 3] == 1)  # An odd cycle: either value of any of these conflicts.
    model.addCons(quicksum(x[3:]) <= 1)
    point, is_feasible = solve_calling(model, round_up)[0]
    assert not is_feasible and point[3:].tolist() == [1, 0, 0]


def test_a_stop_ends_the_fixing():
    assert solve_calling(knapsacks(), lambda heur: round_up(heur, lambda: True))[0][0].all()


@pytest.mark.parametrize("seed", range(6))
def test_it_leaves_no_constraint_bound_or_setting_behind(seed):
    def state(model):
        bounds = [(each.getLbLocal(), each.getUbLocal(), each.getLbGlobal()) for each in model.getVars(True)]
        return model.getNConss(), model.getParam("conflict/enable"), bounds

    def is_traceless(heur):
        before = state(heur.model)
        round_up(heur)
        return state(heur.model) == before

    plain, probed = random_model(seed), random_model(seed)
    plain.optimize()
    probed.setParam("presolving/maxrounds", 10)  # Probing in every round can make presolve redo its work for ever.
    assert all(solve_calling(probed, is_traceless, START | PRESOLVE | NODE, freq=1))
    assert probed.getPrimalbound() == pytest.approx(plain.getPrimalbound())
