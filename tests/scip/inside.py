"""Runs a test's code inside a solve, and makes small models with every kind of constraint."""

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, Heur, Model, quicksum

START, PRESOLVE, NODE = SCIP_HEURTIMING.BEFOREPRESOL, SCIP_HEURTIMING.DURINGPRESOLLOOP, SCIP_HEURTIMING.BEFORENODE
KINDS = ("linear", "and", "or", "xor", "indicator", "SOS1", "SOS2", "cardinality")


def quiet_model():
    model = Model()
    model.hideOutput()
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    return model


def solve_calling(model, action, timing=START, freq=0):
    """Solve, calling `action(heur)` at each such timing. Gives its results, and raises what it raised."""
    results, errors = [], []

    class Caller(Heur):
        def heurexec(self, heurtiming, nodeinfeasible):
            try:
                results.append(action(self))
            except BaseException as error:
                errors.append(error)
                model.interruptSolve()
            return {"result": SCIP_RESULT.DIDNOTFIND}

    model.includeHeur(Caller(), "caller", "", "c", freq=freq, timingmask=timing)
    model.optimize()
    if errors:
        raise errors[0]
    return results


def finish(sliced):
    """A sliced job's result and its total work."""
    work = 0
    try:
        while True:
            work += next(sliced)
    except StopIteration as stop:
        return stop.value, work


def random_model(seed, kinds=KINDS):
    """A model on small integer boxes, loose enough that random points are often feasible."""
    random = np.random.default_rng(seed)
    model = quiet_model()
    binaries = [model.addVar(vtype="B") for _ in range(12)]
    others = [model.addVar(vtype=kind, lb=lower, ub=2) for kind in "IC" for lower in (0, 0, -1)]

    def some(variables, count):
        return [variables[i] for i in random.choice(len(variables), count, replace=False)]

    def weighted(count):
        return quicksum(int(random.choice([-3, -2, -1, 1, 2, 3])) * each for each in some(binaries + others, count))

    for _ in range(5):
        model.addCons(weighted(9) <= int(random.integers(4, 9)))
    model.addCons((weighted(6) <= 7) >= -6)
    model.addCons(quicksum(some(binaries, 2)) == 1)
    first, second, third = some(binaries, 3)
    model.addCons(first + second - third >= 0)
    model.addCons(model.addVar(lb=None) == weighted(3) + 1)
    if "and" in kinds:
        model.addConsAnd(*(lambda chosen: (chosen[1:], chosen[0]))(some(binaries, 4)))
    if "or" in kinds:
        model.addConsOr(*(lambda chosen: (chosen[1:], chosen[0]))(some(binaries, 4)))
    if "xor" in kinds:
        model.addConsXor(some(binaries, int(random.integers(3, 6))), bool(seed % 2))
    if "indicator" in kinds:
        model.addConsIndicator(weighted(4) <= 1, *some(binaries, 1), activeone=bool(seed % 2))
    if "SOS1" in kinds:
        model.addConsSOS1(some(others, 2) + some(binaries, seed % 2))
    if "SOS2" in kinds:
        model.addConsSOS2(some(others, 3) + some(binaries, 1))
    if "cardinality" in kinds:
        model.addConsCardinality(some(others, 3) + some(binaries, 2), 3)
    model.setObjective(10 * weighted(16) + 7, "maximize" if seed % 3 == 0 else "minimize")
    return model
