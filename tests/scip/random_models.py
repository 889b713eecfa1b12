"""Seeded small models with every kind of constraint, and seeded options to solve them with."""

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, quicksum
from pyscipopt.recipes.nonlinear import set_nonlinear_objective

from tests.scip.plugin_models import Rule, quiet_model, weighted


class RandomModel:
    """The same seed gives the same model. Most constraints hold at a planted point, so most models are feasible."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng([seed, 0])
        self.model = quiet_model()
        self.planted = {}
        self.binaries = [self._variable("B", 0, 1) for _ in range(random.integers(6, 11))]
        self.integers = [self._variable("I", *self._bounds()) for _ in range(random.integers(1, 4))]
        self.reals = [self._variable("C", *self._bounds()) for _ in range(random.integers(0, 4))]
        self.variables = self.binaries + self.integers + self.reals
        for _ in range(random.integers(3, 7)):
            self.add_row()
        self.kinds = [str(kind) for kind in random.choice(KINDS, random.integers(0, 4), replace=False)]
        for kind in self.kinds:
            getattr(self, f"add_{kind}")()
        self._set_objective()
        self._set_parameters()

    def add_row(self):
        variables = self._some(self.variables, 4, 9)
        weights = self._weights(len(variables)) * self.random.choice([1, 1, 1, 0.25, 100])
        activity, value = weighted(weights, variables), float(weights @ self._values(variables))
        if self._chance(0.02):
            value += 40.5
        below, above = self.random.integers(0, 6, 2).tolist()
        sides = self.random.choice(["upper", "lower", "both", "equal"], p=[0.38, 0.38, 0.14, 0.1])
        if sides == "equal":
            self.model.addCons(activity == value)
        elif sides == "both":
            self.model.addCons((activity >= value - below) <= value + above + 4)
        else:
            self.model.addCons(activity <= value + above if sides == "upper" else activity >= value - below)

    def add_partition(self):
        variables = self._some(self.binaries, 2, 4)
        self.model.addCons(quicksum(variables) == sum(self._values(variables)))

    def add_cover(self):
        self.model.addCons(quicksum(self._some(self.binaries, 3, 5)) >= 1)

    def add_variable_bound(self):
        (switch,) = self._some(self.binaries, 1, 1)
        self.model.addCons(self._extra("C", 0, 6, 0) <= 5.5 * switch)

    def add_and(self):
        operands = self._some(self.binaries, 2, 4)
        self.model.addConsAnd(operands, self._extra("B", 0, 1, all(self._values(operands))))

    def add_or(self):
        operands = self._some(self.binaries, 2, 4)
        self.model.addConsOr(operands, self._extra("B", 0, 1, any(self._values(operands))))

    def add_xor(self):
        operands = self._some(self.binaries, 3, 5)
        self.model.addConsXor(operands, bool(sum(self._values(operands)) % 2))

    def add_indicator(self):
        switch, *others = self._some(self.binaries, 3, 3)
        variables = others + self._some(self.integers + self.reals, 1, 2)
        weights, active = self._weights(len(variables)), self._chance(0.7)
        side = float(weights @ self._values(variables)) - (0 if self._values([switch]) == [active] else 4)
        self.model.addConsIndicator(weighted(weights, variables) <= side, switch, activeone=active)

    def add_sos1(self):
        self.model.addConsSOS1(self._mostly_zero())

    def add_sos2(self):
        self.model.addConsSOS2(self._mostly_zero())

    def add_cardinality(self):
        self.model.addConsCardinality(self._mostly_zero(), 2)

    def add_product(self):
        first, second = self._some(self.binaries[:1] + self._bounded(self.integers) + self.binaries[1:2], 2, 2)
        self.model.addCons(first * second <= float(np.prod(self._values([first, second]))) + 1)

    def add_handler(self):
        variables = self._some(self.binaries, 3, 4)
        forbidden = (sum(self._values(variables)) + 1) % 3
        Rule(self.model, variables, lambda values: sum(values) % 3 != forbidden)

    def _set_objective(self):
        linear = weighted(self._weights(len(self.variables)), self.variables) + float(self.random.integers(-20, 20))
        self.objective = str(self.random.choice(OBJECTIVES, p=[0.45, 0.3, 0.04, 0.13, 0.08]))
        if self.objective in ("minimize", "maximize"):
            self.model.setObjective(linear, self.objective)
        elif self.objective != "zero":
            factors = self._some(self._bounded(self.variables), 3, 4)
            partners = factors if self.objective == "squares" else factors[1:] + factors[:1]
            products = [first * second for first, second in zip(factors, partners, strict=True)]
            set_nonlinear_objective(self.model, linear + weighted(np.abs(self._weights(len(factors))), products))

    def _set_parameters(self):
        """SCIP's defaults would solve most of these models before Scylla's later calls."""
        model = self.model
        if self._chance(0.8):
            model.setHeuristics(SCIP_PARAMSETTING.OFF)
        if self._chance(0.7):
            model.setSeparating(SCIP_PARAMSETTING.OFF)
        if self._chance(0.5):
            model.setPresolve(SCIP_PARAMSETTING.FAST if self._chance(0.5) else SCIP_PARAMSETTING.OFF)
        if self._chance(0.5):
            model.setParam("branching/mostinf/priority", 1_000_000)  # No strong branching, so a deeper tree.

    def _variable(self, kind, lower, upper, value=None):
        variable = self.model.addVar(vtype=kind, lb=lower, ub=upper)
        if value is None:
            value = self.random.integers(-3 if lower is None else lower, (5 if upper is None else upper) + 1)
        self.planted[variable.name] = float(value)
        return variable

    def _extra(self, kind, lower, upper, value):
        """A variable that also stands in the objective."""
        self.variables.append(self._variable(kind, lower, upper, value))
        return self.variables[-1]

    def _mostly_zero(self):
        variables = [self._extra("C", lower, 4, value) for lower, value in [(0, 2), (0, 0), (-2, 0)]]
        self.model.addCons(quicksum(variables) + self.binaries[0] >= 2)
        return variables

    def _bounds(self):
        lower = None if self._chance(0.04) else int(self.random.integers(-4, 1))
        return lower, None if self._chance(0.06) else int(self.random.integers(2, 9))

    def _bounded(self, variables):
        return [each for each in variables if each.getUbOriginal() - each.getLbOriginal() < 100]

    def _some(self, variables, least, most):
        return [variables[index] for index in self.random.permutation(len(variables))[: self._between(least, most)]]

    def _between(self, least, most):
        return self.random.integers(least, most + 1)

    def _weights(self, count):
        return self.random.integers(1, 10, count) * self.random.choice([-1, 1], count)

    def _values(self, variables):
        return [self.planted[variable.name] for variable in variables]

    def _chance(self, probability):
        return bool(self.random.random() < probability)


def partitioning_windows(seed, count=240):
    """Each row picks one of a window of variables. Presolve nests multi-aggregations as deep as the model is long."""
    random, model = np.random.default_rng(seed), quiet_model()
    picks = [model.addVar(vtype="B", obj=int(cost)) for cost in random.integers(10, 100, count)]
    for first in np.flatnonzero(random.random(count - 5) < 0.6):
        model.addCons(quicksum(picks[first : first + 5]) == 1)
    model.setMaximize()
    return model


def linear_program(seed):
    """Bounded and feasible, with sides and costs of any size."""
    random, model = np.random.default_rng(seed), quiet_model()
    size, count = 10.0 ** random.integers(-1, 7), random.integers(2, 12)
    variables = [
        model.addVar(ub=10 * size, obj=cost) for cost in random.normal(size=count) * 10.0 ** random.integers(0, 3)
    ]
    planted = size * random.uniform(0, 10, count)
    for _ in range(random.integers(1, 8)):
        weights = random.integers(-5, 10, count) * (random.random(count) < 0.7)
        activity, side = weighted(weights, variables), weights @ planted
        model.addCons(activity == side if random.random() < 0.2 else activity <= side + size * random.random())
    return model


def with_huge_bounds(seed):
    """A maximisation whose rows keep the variables small, while their bounds stand for "no limit"."""
    random, model, huge = np.random.default_rng(seed), quiet_model(), [2**63 - 1, 1e18, 2**53][seed % 3]
    domains, count = [(0, huge), (-huge, huge), (-5, None), (0, 1), (None, None)], random.integers(4, 8)
    variables = [model.addVar("", "IIC"[random.integers(3)], *domains[random.integers(5)]) for _ in range(count)]
    for _ in range(random.integers(2, 5)):
        weights = random.integers(-12, 26, count) * (random.random(count) < 0.5)
        model.addCons(weighted(weights, variables) <= round(random.uniform(20, 300), 2))
    for variable, following in zip(variables, variables[1:] + variables[:1], strict=True):
        model.addCons((variable + 2 * following <= 40) >= -40)
    model.setObjective(weighted(random.integers(-12, 13, count), variables), "maximize")
    return model


KINDS = [name.removeprefix("add_") for name in vars(RandomModel) if name.startswith("add_") and name != "add_row"]
OBJECTIVES = ["minimize", "maximize", "zero", "squares", "products"]
TIMINGS = ["start", "presolve", "node", "start,presolve", "start,node", "presolve,node", "start,presolve,node"]
TIMINGS += ["start,presolve,node,cuts", "cuts"]


def random_options(seed):
    random = np.random.default_rng([seed, 1])

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    lp_solver = one_of("halpern", "halpern", "pdlp", "simplex")
    return {
        "seed": seed,
        "timing": one_of(*TIMINGS),
        "lp_solver": lp_solver,
        "distance": "l1" if lp_solver == "simplex" else one_of("l1", "l2"),
        "propagator": one_of("internal", "scip"),
        "algorithm": one_of("full", "full", "paper"),
        "factorize": one_of(True, True, False),
        "threads": one_of(1, 1, 1, 2),
        "max_rounds": one_of(2, 5, 20),
        "tree_share": one_of(0.05, 1.0),
        "freq": one_of(0, 1, 1, 2),
        "effort": one_of(1, 1, 5),
        "freqofs": one_of(0, 0, 0, 1),
    }
