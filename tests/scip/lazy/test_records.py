"""A handler is safe whatever it remembers, and however it adds its rows."""

import sys

import pytest
from pyscipopt import SCIP_RESULT, Model, quicksum

from scylla_scip import ScyllaHeur, find
from tests import lazy_models as lazy
from tests.scip.lazy.test_handlers import solved


def activity(terms):
    return quicksum(factor * variable for factor, variable in terms)


class StrikesOff(lazy.Adds):
    """Neither its check nor its enforcement looks at a row again once it has added it."""

    def __init__(self, model, violated):
        self.done = set()
        super().__init__(model, lambda value: [row for row in violated(value) if self.key(*row) not in self.done])

    @staticmethod
    def key(terms, most):
        return most, *((factor, variable.name) for factor, variable in terms)

    def add(self, terms, most):
        self.done.add(self.key(terms, most))
        self.put(terms, most)
        return SCIP_RESULT.CONSADDED

    def put(self, terms, most):
        self.model.addCons(activity(terms) <= most)


class InSteps(StrikesOff):
    def put(self, terms, most):
        row = self.model.addCons(quicksum([]) <= -5)
        for factor, variable in terms:
            self.model.addCoefLinear(row, variable, factor)
        self.model.chgRhs(row, most)


class ByMatrix(StrikesOff):
    def put(self, terms, most):
        self.model.addMatrixCons(activity(terms) <= most)


class ByList(StrikesOff):
    def put(self, terms, most):
        self.model.addConss([activity(terms) <= most])


class LogsTheNode(StrikesOff):
    def put(self, terms, most):
        self.note = f"node {self.model.getCurrentNode().getNumber():5d}, bound {self.model.getDualbound():.2f}"
        super().put(terms, most)


class KeepsTheMethod(StrikesOff):
    def __init__(self, model, violated):
        super().__init__(model, violated)
        self.add_constraint = model.addCons

    def put(self, terms, most):
        self.add_constraint(activity(terms) <= most)


class KeepsTransformedVariables(StrikesOff):
    twins = None

    def value(self, variable):
        self.twins = self.twins or {each.name: self.model.getTransformedVar(each) for each in self.variables}
        return self.model.getSolVal(None, self.twins[variable.name])


class KeepsTheReader(StrikesOff):
    def __init__(self, model, violated):
        super().__init__(model, violated)
        self.read = model.getSolVal

    def value(self, variable):
        return self.read(None, variable)


class CutsOnce(lazy.CutsLocally):
    """SCIP forgets a cut, so its check still looks at every row."""

    def __init__(self, model, violated):
        super().__init__(model, violated)
        self.done = set()

    def add(self, terms, most):
        if (key := StrikesOff.key(terms, most)) in self.done:
            return SCIP_RESULT.INFEASIBLE
        self.done.add(key)
        return super().add(terms, most)


FOLLOWED = [StrikesOff, ByMatrix, ByList, LogsTheNode, KeepsTransformedVariables]
STYLES = [*FOLLOWED, InSteps, KeepsTheMethod, KeepsTheReader, CutsOnce]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("style", STYLES)
def test_the_one_line_keeps_the_optimum(style, seed):
    model = lazy.ranking(7, seed, style)
    assert solved(model, ScyllaHeur(effort=30, threads=1 + seed)) == lazy.best_ranking(model, 7)


@pytest.mark.parametrize("style", STYLES)
def test_find_claims_only_what_is_true_and_a_solve_can_follow(style):
    model = lazy.ranking(6, 3, style)
    best, result = lazy.best_ranking(model, 6), find(model, time_limit=60 if style in FOLLOWED else 0.5)
    if style in FOLLOWED:
        assert (result.status, result.objective) == ("optimal", best)
    else:
        assert result.objective is None or result.objective >= best
        assert result.status != "infeasible" and (result.bound is None or result.bound <= best)
    assert solved(model) == best


def test_every_row_that_a_handler_gives_find_stays_in_the_model():
    handlers = []
    model = lazy.ranking(6, 3, lambda *arguments: handlers.append(StrikesOff(*arguments)))
    model.setObjlimit(1000)
    find(model, time_limit=60)
    assert model.getNConss() == len(handlers[0].done) > 0 and model.getObjlimit() == 1000


def test_a_row_that_a_handler_gives_again_reaches_the_model_once():
    model = lazy.ranking(9)
    find(model, time_limit=60)
    rows = [frozenset(model.getValsLinear(each).items()) for each in model.getConss()]
    assert len(rows) == len(set(rows)) > 20


@pytest.mark.parametrize("threads", [1, 2])
def test_a_tiny_model_whose_handler_rejects_every_point_gets_little_work(threads):
    model, heur = Model(), ScyllaHeur(threads=threads)
    model.hideOutput()
    x = [model.addVar(vtype="B", obj=-cost) for cost in range(3, 9)]
    lazy.Checks(model, lambda value: [([(1, x[0])], -1)])
    model.includeHeur(heur)
    model.optimize()
    assert model.getStatus() == "infeasible" and sum(each.work for each in heur.statistics.techniques.values()) < 2e8


def test_handlers_are_asked_in_scips_order():
    class Second(lazy.Adds):
        """Its row is right only for points that the first handler accepts."""

        def __init__(self, model, violated):
            self.violated, self.variables = violated, model.getVars()
            model.includeConshdlr(self, "second", "", enfopriority=-20, chckpriority=-3_000_000, needscons=False)

    model = Model()
    x = model.addVar(vtype="I", ub=9, obj=-1)
    Second(model, lambda value: [([(1, x)], 0)] if value(x) > 5.5 else [])
    lazy.Adds(model, lambda value: [([(1, x)], 5)] if value(x) > 5.5 else [])
    result = find(model, time_limit=60)
    assert (result.status, result.objective) == ("optimal", -5)


def test_a_row_on_the_variable_of_a_quadratic_cost_proves_nothing_false():
    model = Model()
    picks, cost = [model.addVar(vtype="B", obj=1) for _ in range(3)], model.addVar(lb=None, obj=1)
    model.addCons(quicksum(picks) ** 2 <= cost)
    terms = [(-1, cost), *((-4, each) for each in picks)]
    lazy.Adds(model, lambda value: [(terms, -9)] if sum(a * value(x) for a, x in terms) > -9 + 1e-5 else [])
    result = find(model, time_limit=1)  # The optimum picks one or two, for 6.
    assert result.status != "infeasible" and (result.bound is None or result.bound <= 6 + 1e-6)
    assert result.objective is None or result.objective >= 6 - 1e-5


@pytest.mark.parametrize("calls", [1, 5, 20])
@pytest.mark.parametrize("in_scips_check", [False, True])
def test_ctrl_c_in_a_handler_stays_ctrl_c_and_leaves_the_methods_as_they_were(in_scips_check, calls):
    class Interrupted(lazy.Adds):
        count = 0

        def conscheck(self, constraints, solution, *flags):
            if in_scips_check and type(solution).__name__ == "Solution":
                raise KeyboardInterrupt
            return super().conscheck(constraints, solution, *flags)

        def value(self, variable):
            self.count += 1
            if not in_scips_check and self.count == 10 * calls:
                raise KeyboardInterrupt
            return super().value(variable)

    methods, hook = dict(vars(Model)), sys.unraisablehook
    with pytest.raises(KeyboardInterrupt):
        find(lazy.ranking(12, style=Interrupted), time_limit=60)
    assert (dict(vars(Model)), sys.unraisablehook) == (methods, hook)
