"""`find` and the plugin on models with a user's handler, against brute force and against SCIP alone."""

import pytest
from pyscipopt import Model

from scylla_scip import ScyllaHeur, find
from tests import lazy_models as lazy

WITH_ROWS = [lazy.Adds, lazy.Cuts, lazy.HasConstraint, lazy.by_closure]
STYLES = [*WITH_ROWS, lazy.CutsLocally, lazy.Checks, lazy.Branches]


def solved(model, heur=None):
    model.hideOutput()
    if heur is not None:
        model.includeHeur(heur)
    model.optimize()
    assert model.getStatus() == "optimal"
    return round(model.getObjVal())


def state(model):
    return model.getStage(), model.getParams(), model.getNVars(), dict(vars(Model))


@pytest.mark.parametrize("style", STYLES)
def test_find_reaches_the_optimum_and_leaves_the_model_fit_for_a_solve(style):
    model = lazy.ranking(5, seed=1, style=style)
    ScyllaHeur()  # The first one wraps some methods of `Model`.
    before, best = state(model), lazy.best_ranking(model, 5)
    result = find(model, time_limit=60)
    assert result.objective == best
    assert result.status == ("finished" if style is lazy.CutsLocally else "optimal")
    assert state(model) == before
    assert solved(model) == best


@pytest.mark.parametrize("style", STYLES)
def test_the_users_solve_keeps_its_optimum(style):
    heur, model = ScyllaHeur(effort=30), lazy.ranking(7, seed=2, style=style)  # An easy solve gets next to nothing.
    assert solved(model, heur) == lazy.best_ranking(model, 7)
    assert heur.statistics.solutions


@pytest.mark.parametrize(
    ("build", "size"), [(lazy.tour, 14), (lazy.routes, 9), (lazy.connected_region, 6), (lazy.network, 15)]
)
@pytest.mark.parametrize("threads", [1, 2])
def test_find_proves_what_scip_proves(build, size, threads):
    result = find(build(size), time_limit=60, threads=threads)
    assert (result.status, round(result.objective)) == ("optimal", solved(build(size)))


def test_the_plugin_has_routes_before_scips_first_lp():
    heur, model = ScyllaHeur(on_solution=lambda best: True), lazy.routes(25)
    model.hideOutput()
    model.includeHeur(heur)
    model.optimize()
    assert heur.statistics.solutions and model.getNNodes() == 0


def test_a_handler_that_raises_in_its_enforcement_still_gives_solutions():
    class Raises(lazy.Adds):
        def consenfolp(self, *arguments):
            raise RuntimeError("not written yet")

    model = lazy.ranking(5, style=Raises)
    assert find(model, time_limit=60).objective == lazy.best_ranking(model, 5)


def test_find_serves_a_handler_that_reads_transformed_variables_beside_an_sos():
    class Late(lazy.Adds):
        def conscheck(self, constraints, solution, *flags):
            assert self.model.getSolVal(solution, self.model.getTransformedVar(self.variables[0])) >= 0
            return super().conscheck(constraints, solution, *flags)

    model, twin = lazy.ranking(6, style=Late), lazy.ranking(6)
    for each in (model, twin):
        each.addConsSOS1(each.getVars()[:6])
    assert find(model, time_limit=60).objective == find(model, time_limit=60).objective == solved(twin)
    assert solved(model) == solved(twin)


def test_find_repairs_a_stored_start_that_the_handler_rejects():
    model = lazy.ranking(6)
    start = model.createOrigSol()
    start[model.getVars()[1]] = 1  # The first item is before the third, which is before the second, and so the first.
    model.addSol(start)
    result = find(model, time_limit=60)
    assert result.statistics.start is not None and result.objective == lazy.best_ranking(model, 6)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_error_in_the_check_ends_find_and_leaves_the_model_as_it_was():
    class Raises(lazy.Adds):
        def conscheck(self, *arguments):
            raise RuntimeError("not written yet")

    model = lazy.ranking(5, style=Raises)
    ScyllaHeur()
    before = state(model)
    with pytest.raises(Exception, match="SCIP"):
        find(model, time_limit=60)
    assert state(model) == before


def test_a_local_row_proves_no_infeasibility():
    model = Model()
    x = model.addVar(vtype="B", obj=1)
    lazy.CutsLocally(model, lambda value: [] if value(x) > 0.5 else [([(1, x)], -1)])
    result = find(model, time_limit=60)
    assert (result.status, result.bound) == ("finished", None)


def test_a_handler_may_solve_a_model_of_its_own():
    model = Model()
    x = model.addVar(vtype="I", ub=9, obj=-1)

    def violated(value):
        inner = Model()
        inner.hideOutput()
        y = inner.addVar(ub=4, obj=-1)
        inner.optimize()
        return [([(1, x)], inner.getVal(y))] if value(x) > inner.getVal(y) + 0.5 else []

    lazy.Adds(model, violated)
    result = find(model, time_limit=60)
    assert (result.status, result.objective) == ("optimal", -4)
