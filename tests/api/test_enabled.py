import threading

import pytest

from scylla_scip import ScyllaHeur, enabled, find, settings_file
from tests import plans

WEIGHTS, VALUES, CAPACITY = [23, 31, 29, 44, 53, 38, 63, 85], [92, 57, 49, 68, 60, 43, 67, 84], 165
ITEMS = range(len(WEIGHTS))
SUBSETS = [[item for item in ITEMS if mask >> item & 1] for mask in range(2 ** len(ITEMS))]
OPTIMUM = max(sum(VALUES[i] for i in each) for each in SUBSETS if sum(WEIGHTS[i] for i in each) <= CAPACITY)


def with_pulp(pulp):
    problem = pulp.LpProblem("knapsack", pulp.LpMaximize)
    new = getattr(problem, "add_variable", pulp.LpVariable)
    take = [new(f"take{item}", cat="Binary") for item in ITEMS]
    problem += pulp.lpDot(VALUES, take)
    problem += pulp.lpDot(WEIGHTS, take) <= CAPACITY
    problem.solve(pulp.SCIP_PY(msg=False))
    return pulp.value(problem.objective)


def with_cvxpy(cvxpy):
    take = cvxpy.Variable(len(ITEMS), boolean=True)
    return cvxpy.Problem(cvxpy.Maximize(take @ VALUES), [take @ WEIGHTS <= CAPACITY]).solve(solver="SCIP")


def with_pyomo(pyomo):
    model = pyomo.ConcreteModel()
    model.take = pyomo.Var(ITEMS, domain=pyomo.Binary)
    model.value = pyomo.Objective(expr=sum(VALUES[i] * model.take[i] for i in ITEMS), sense=pyomo.maximize)
    model.weight = pyomo.Constraint(expr=sum(WEIGHTS[i] * model.take[i] for i in ITEMS) <= CAPACITY)
    pyomo.SolverFactory("scip_direct").solve(model)
    return pyomo.value(model.value)


def with_linopy(linopy):
    model = linopy.Model()
    take = [model.add_variables(binary=True, name=f"take{item}") for item in ITEMS]
    model.add_constraints(sum(WEIGHTS[i] * take[i] for i in ITEMS) <= CAPACITY)
    model.add_objective(sum(VALUES[i] * take[i] for i in ITEMS), sense="max")
    model.solve("scip")
    return model.objective.value


LIBRARIES = {"pulp": with_pulp, "cvxpy": with_cvxpy, "pyomo.environ": with_pyomo, "linopy": with_linopy}


@pytest.mark.parametrize("background", [False, True])
@pytest.mark.parametrize("name", LIBRARIES)
def test_a_modelling_library(name, background):
    module = pytest.importorskip(name)
    with enabled(background=background) as heuristics:
        assert LIBRARIES[name](module) == pytest.approx(OPTIMUM)
    assert [each.statistics.calls > 0 for each in heuristics] == [True]


@pytest.mark.parametrize("name", ["pulp", "cvxpy", "linopy"])
def test_a_library_returns_the_solution_at_which_on_solution_stops(name):
    shown = []
    with enabled(on_solution=lambda best: shown.append(abs(best.objective)) or shown[-1] > 0):
        assert LIBRARIES[name](pytest.importorskip(name)) >= shown[-1] > 0


def test_a_stop_in_a_solve_of_the_users_own_is_an_interrupt():
    model = plans.workshop()
    with enabled(on_solution=lambda best: True):
        model.optimize()
    assert (model.getStatus(), model.getParam("limits/time")) == ("userinterrupt", 1e20)


@pytest.mark.parametrize(
    "set_it",
    [
        lambda model: model.setParam("heuristics/scylla/maxrounds", 0),
        lambda model: model.setIntParam("heuristics/scylla/freq", -1),
        lambda model: model.setParams({"limits/gap": 0, "heuristics/scylla/timelimit": 0.0}),
        lambda model: model.readParams(settings_file("off")),
    ],
)
def test_scyllas_parameters_can_be_set_in_a_block_before_the_solve(set_it):
    with enabled() as heuristics:
        set_it(model := plans.workshop())
        model.setParam("limits/nodes", 1)
        model.optimize()
    assert [each.statistics.calls for each in heuristics] == [0]
    with pytest.raises(KeyError):
        plans.workshop().setParam("heuristics/scylla/maxrounds", 0)


def solved(model=None):
    model = model or plans.workshop()
    model.freeTransform()
    model.setParam("limits/nodes", 0)
    model.optimize()
    return model


def has_scylla(model):
    return "heuristics/scylla/freq" in model.getParams()


def test_nothing_changes_outside_the_block_or_in_another_thread():
    others = []
    with pytest.raises(ZeroDivisionError), enabled() as heuristics:
        thread = threading.Thread(target=lambda: others.append(solved()))
        thread.start()
        thread.join()
        raise ZeroDivisionError
    assert (heuristics, has_scylla(others[0]), has_scylla(solved())) == ([], False, False)


def test_the_innermost_block_serves_and_a_models_own_scylla_stays():
    own = plans.workshop()
    own.includeHeur(ScyllaHeur(), "mine")
    with enabled(seed=1) as outer:
        with enabled(seed=2) as inner:
            first = solved()
        second = solved(solved())
        assert not has_scylla(solved(own))
    assert [each.getParam("heuristics/scylla/seed") for each in (first, second)] == [2, 1]
    assert (len(inner), len(outer)) == (1, 1)


def test_a_model_that_outlives_its_block():
    seen = []
    with enabled(on_solution=seen.append) as heuristics:
        model = solved()
    told, statistics = len(seen), str(heuristics[0].statistics)
    solved(model)
    with enabled() as later:
        solved(model)
    assert told and (len(seen), str(heuristics[0].statistics)) == (told, statistics)
    assert later[0].statistics.calls


def test_a_bad_keyword_is_refused_at_once():
    with pytest.raises(TypeError, match="background"):
        enabled(backgrund=True)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", LIBRARIES)
def test_a_library_gets_the_solution_of_scylla_alone(name):
    module, shown = pytest.importorskip(name), []
    with enabled(alone=True, on_solution=shown.append) as heuristics:
        assert LIBRARIES[name](module) == pytest.approx(OPTIMUM)
    assert abs(heuristics[0].statistics.bound) == abs(shown[-1].objective) == pytest.approx(OPTIMUM)


def test_alone_scip_does_nothing_but_answers_for_find():
    model, clashing = plans.workshop(), plans.workshop(plans.NAMES[0])
    with enabled(alone=True, stall=0.1) as heuristics:
        model.optimize()
        clashing.optimize()
    assert (model.getStatus(), model.getNNodes(), model.getParam("limits/time")) == ("timelimit", 0, 1e20)
    assert model.getObjVal() == plans.profit({each.name: model.getVal(each) for each in model.getVars()})
    assert model.getObjVal() == pytest.approx(heuristics[0].statistics.solutions[-1].objective)
    assert clashing.getStatus() == "infeasible" and model.getDualbound() == heuristics[0].statistics.bound
    model.setParam("limits/nodes", 1)
    model.optimize()
    assert model.getNNodes() == 1 and model.getStatus() in ("nodelimit", "optimal")


def test_a_block_that_solves_nothing_warns():
    with pytest.warns(RuntimeWarning, match=r"never ran.*SCIP_PY") as caught, enabled():
        plans.workshop()
    assert caught[0].filename == __file__


def test_find_names_the_cure_for_a_librarys_model():
    with pytest.raises(TypeError, match=r"enabled\(alone=True\).*SCIP_PY"):
        find(pytest.importorskip("pulp").LpProblem())


def test_a_goal_needs_alone():
    with pytest.raises(TypeError, match="alone=True"):
        enabled(gap=0.1)
