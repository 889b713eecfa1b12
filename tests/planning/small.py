"""Random models that are small enough to list every point."""

import itertools

import numpy as np
from pyscipopt import Model, quicksum

COUNT, MOST = 5, 3
POINTS = np.array(list(itertools.product(range(MOST + 1), repeat=COUNT)), float)
NAMES = [f"x[{column}]" for column in range(COUNT)]
# Planning edits the extracted problem for the first two kinds, and a copy of the model for the third.
KINDS = ("linear", "indicator", "quadratic")


class Small:
    """`holds` has, by each constraint's name, whether each of POINTS satisfies it."""

    def __init__(self, seed, kind="linear", sense="minimize", rows=3, room=4):
        self.random = random = np.random.default_rng(seed)
        self.model, self.sign, self.holds = Model(), 1 if sense == "minimize" else -1, {}
        self.model.hideOutput()
        self.x = x = [self.model.addVar(name, "I", ub=MOST) for name in NAMES]
        for row in range(rows):
            weights = random.integers(-4, 5, COUNT)
            side = int(weights @ random.integers(0, MOST + 1, COUNT)) + room
            self.model.addCons(self.sum(weights) <= side, f"row{row}")
            self.holds[f"row{row}"] = POINTS @ weights <= side
        if kind == "indicator":
            self.model.addCons(x[0] <= MOST * (switch := self.model.addVar("switch", "B")), "link")
            self.model.addConsIndicator(x[1] + x[2] <= 2, switch, name="other")
            self.holds["link"] = self.holds["other"] = (POINTS[:, 0] == 0) | (POINTS[:, 1] + POINTS[:, 2] <= 2)
        if kind == "quadratic":
            self.model.addCons(x[0] * x[1] + x[2] * x[3] <= 2, "other")
            self.holds["other"] = POINTS[:, 0] * POINTS[:, 1] + POINTS[:, 2] * POINTS[:, 3] <= 2
        if kind == "cardinality":
            self.model.addConsCardinality(x, 2, name="other")
            self.holds["other"] = np.count_nonzero(POINTS, axis=1) <= 2
        self.keywords = {"stall": 0.1} if kind == "quadratic" else {}  # There the search finds no proof.
        self.cost = random.integers(-9, 10, COUNT)
        self.model.setObjective(self.sum(self.cost) + 7, sense)

    def sum(self, weights):
        return quicksum(int(weight) * variable for weight, variable in zip(weights, self.x, strict=True))

    def solutions(self, names=None):
        """The points that satisfy these constraints, or all."""
        names = self.holds if names is None else names
        return POINTS[np.all([np.ones(len(POINTS), bool), *(self.holds[name] for name in names)], axis=0)]

    def point(self, values):
        """Of a result, which must be a solution."""
        point = np.rint([values[name] for name in NAMES])
        assert (self.solutions() == point).all(axis=1).any()
        return point
