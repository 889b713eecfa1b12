"""A small model with names, for the tests of starts and results, and an oracle that knows nothing of SCIP."""

import numpy as np
import pytest
from pyscipopt import SCIP_RESULT, Conshdlr, Model, quicksum

JOBS, MACHINES, CAPACITY, OFFSET = 40, 5, 380, 7
_random = np.random.default_rng(0)
HOURS = _random.integers(5, 100, (JOBS, MACHINES))
PROFITS = HOURS + _random.integers(0, 20, HOURS.shape)
NAMES = [[f"run[{job},{machine}]" for machine in range(MACHINES)] for job in range(JOBS)]


def workshop(forbidden=()):
    """It maximises, has an offset, and lists a continuous variable before the integer ones."""
    model = Model()
    model.hideOutput()
    overtime = model.addVar("overtime", ub=10, obj=-2)
    runs = np.empty(HOURS.shape, object)
    for job, machine in np.ndindex(HOURS.shape):
        name = NAMES[job][machine]
        runs[job, machine] = model.addVar(name, "B", obj=int(PROFITS[job, machine]))
        if name in forbidden:
            model.addCons(runs[job, machine] <= 0, f"not {name}")
    for job in range(JOBS):
        model.addCons(quicksum(runs[job]) == 1, f"job {job}")
    for machine in range(MACHINES):
        model.addCons(quicksum(HOURS[:, machine] * runs[:, machine]) <= CAPACITY + overtime, f"machine {machine}")
    model.addObjoffset(OFFSET)
    model.setMaximize()
    return model


def quickest_plan():
    """Each job on its fastest machine: feasible, and far from the best."""
    chosen = HOURS.argmin(axis=1)
    return {"overtime": 0.0} | {NAMES[j][m]: float(m == chosen[j]) for j, m in np.ndindex(HOURS.shape)}


def three_choices(plan):
    return [name for name, value in plan.items() if value == 1][:3]


def profit(values, forbidden=()):
    """Of a plan, which must be feasible."""
    runs = np.array([[values[name] for name in row] for row in NAMES])
    assert runs == pytest.approx(np.clip(np.rint(runs), 0, 1), abs=1e-6)
    assert runs.sum(axis=1) == pytest.approx(1)
    assert (HOURS * runs).sum(axis=0).max() - CAPACITY - 1e-6 <= values["overtime"] <= 10 + 1e-6
    assert not any(values[name] > 0.5 for name in forbidden)
    return pytest.approx((PROFITS * runs).sum() - 2 * values["overtime"] + OFFSET)


def moved(values, plan):
    return sum(abs(values[name] - value) > 0.5 for name, value in plan.items() if name != "overtime")


def add_solution(model, values, partial=False):
    solution = model.createPartialSol() if partial else model.createSol()
    for variable in model.getVars():
        if variable.name in values:
            model.setSolVal(solution, variable, values[variable.name])
    model.addSol(solution)


class Veto(Conshdlr):
    """Rejects every point."""

    def conscheck(self, *_):
        return {"result": SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *_):
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, constraint, locktype, positive, negative):
        for variable in self.model.getVars():
            self.model.addVarLocksType(variable, locktype, positive + negative, positive + negative)
