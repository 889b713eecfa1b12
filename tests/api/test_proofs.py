"""No `optimal`, `infeasible` or bound is false on small models with large numbers, as exact brute force shows.

SCYLLA_TEST_MODELS=5000 pytest -n auto tests/api/test_proofs.py
"""

import itertools
import os
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from pyscipopt import Model, quicksum

from scylla_scip import find, milp

BATCH = 50
MODEL_COUNT = int(os.environ.get("SCYLLA_TEST_MODELS", 100))


class Case:
    """min costs'x + constant over integers, and continuous variables that each stand alone in their rows.

    Each continuous variable then has an interval for given integers, so that fractions give the exact optimum.
    """

    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.large = 10 ** draw.randint(4, 12)
        self.domains = [draw.choice([1, 1, 3]) for _ in range(draw.randint(3, 6))]
        self.count, self.uppers = len(self.domains), list(self.domains)
        self.costs = [self.number(-3, 9) for _ in self.domains]
        self.rows, self.constant = [], 0
        for _ in range(draw.randint(1, 3)):
            weights = {column: draw.randint(1, 9) for column in self.some(3)}
            self.rows.append((weights, draw.randint(1, 9), None) if draw.random() < 0.6 else (weights, None, 12))
        for add in draw.choices([self.loose_bound, self.big_m, self.penalty, self.cancelled_constant], k=2):
            add()

    def number(self, least, most):
        return Fraction(self.draw.randint(100 * least, 100 * most), 100)

    def some(self, count):
        return self.draw.sample(range(self.count), count)

    def continuous(self, cost, upper):
        self.costs.append(cost)
        self.uppers.append(upper)
        return len(self.costs) - 1

    def loose_bound(self):
        weights = {column: self.number(-1, 1) for column in self.some(3)}
        weights[self.continuous(self.number(1, 20), self.large)] = self.draw.choice([1, 10, 1000])
        self.rows.append((weights, side := self.number(10, 40), side))

    def big_m(self):
        switch, other = self.some(2)
        flow = self.continuous(self.number(0, 5), None)
        self.rows.append(({flow: 1, switch: -self.large}, None, 0))
        self.rows.append(({flow: 1, other: self.number(1, 4)}, self.number(2, 8), None))

    def penalty(self):
        self.rows.append((dict.fromkeys([*self.some(2), self.continuous(self.large, None)], 1), 1, None))

    def cancelled_constant(self):
        (column,) = self.some(1)
        self.costs[column] -= self.large
        self.constant += self.large * self.domains[column]

    def value_at(self, integers):
        """None if no values of the continuous variables complete them."""
        lower, upper = [*integers, *[0] * (len(self.costs) - self.count)], [*integers, *self.uppers[self.count :]]
        for weights, lhs, rhs in self.rows:
            rest, last = sum(weights.get(j, 0) * value for j, value in enumerate(integers)), max(weights)
            if last < self.count and not (lhs or rest) <= rest <= (rest if rhs is None else rhs):
                return None
            if last >= self.count and lhs is not None:
                lower[last] = max(lower[last], Fraction(lhs - rest) / weights[last])
            if last >= self.count and rhs is not None:
                most = Fraction(rhs - rest) / weights[last]
                upper[last] = most if upper[last] is None else min(upper[last], most)
        if any(most is not None and least > most for least, most in zip(lower, upper, strict=True)):
            return None
        return self.constant + sum(cost * value for cost, value in zip(self.costs, lower, strict=True))

    def optimum(self):
        values = map(self.value_at, itertools.product(*(range(most + 1) for most in self.domains)))
        return min((float(each) for each in values if each is not None), default=np.inf)

    def model(self):
        model = Model()
        model.hideOutput()
        x = [
            model.addVar(vtype="IC"[j >= self.count], ub=upper, obj=float(cost))
            for j, (upper, cost) in enumerate(zip(self.uppers, self.costs, strict=True))
        ]
        model.addObjoffset(self.constant)
        for weights, lhs, rhs in self.rows:
            activity = quicksum(float(weight) * x[j] for j, weight in weights.items())
            model.addCons(activity == float(lhs) if lhs == rhs else activity >= float(lhs) if lhs else activity <= rhs)
        return model

    def by_find(self):
        result = find(self.model(), time_limit=30, soft=())
        return result.status, result.objective, result.bound

    def by_milp(self):
        matrix = [[float(weights.get(j, 0)) for j in range(len(self.costs))] for weights, _, _ in self.rows]
        lhs = [-np.inf if side is None else float(side) for _, side, _ in self.rows]
        rhs = [np.inf if side is None else float(side) for _, _, side in self.rows]
        result = milp(
            list(map(float, self.costs)),
            integrality=np.arange(len(self.costs)) < self.count,
            bounds=(0, [np.inf if upper is None else upper for upper in self.uppers]),
            constraints=(matrix, lhs, rhs),
            options={"time_limit": 30},
        )
        values = (None if each is None else each + self.constant for each in (result.fun, result.mip_dual_bound))
        return ["optimal", "no proof", "infeasible", "unbounded"][result.status], *values


def judged(seed):
    case = Case(seed)
    optimum, (status, objective, bound) = case.optimum(), case.by_milp() if seed % 5 == 0 else case.by_find()
    margin = 1e-4 + 1e-15 * case.large + 1e-13 * abs(min(optimum, 1e20))  # The costs differ by hundredths.
    is_false = {"optimal": objective is not None and objective > optimum + margin, "infeasible": optimum < np.inf}
    if is_false.get(status, "unb" in status) or (bound is not None and bound > optimum + margin):
        return f"false: seed {seed} is {status} at {objective} with the bound {bound}, and the optimum is {optimum}"
    return "proven" if status in is_false else "open"


@pytest.mark.parametrize("first_seed", range(0, MODEL_COUNT, BATCH))
def test_no_claim_is_false(first_seed):
    tally = Counter(map(judged, range(first_seed, first_seed + BATCH)))
    print(tally)
    assert [each for each in tally if each.startswith("false")] == []
    assert tally["proven"] >= 0.6 * BATCH
