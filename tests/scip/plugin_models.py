"""Small models and plugins that the tests of ScyllaHeur share."""

import contextlib
import os
import subprocess
import sys
import textwrap

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Model, quicksum

from scylla_scip import ScyllaHeur


def quiet_model():
    model = Model()
    model.hideOutput()
    return model


def knapsacks(size=20, rows=4, seed=0):
    """A maximisation with an offset. Presolve does not solve it, and with no heuristics or cuts it needs a tree."""
    random = np.random.default_rng(seed)
    model = quiet_model()
    items = [model.addVar(f"x{index}", vtype="B") for index in range(size)]
    weights = random.integers(20, 100, (rows, size))
    for row in weights:
        model.addCons(weighted(row, items) <= int(row.sum() // 2))
    model.addCons(quicksum(items) >= size // 4)
    model.setObjective(weighted(weights.mean(axis=0).round() + random.integers(0, 20, size), items) + 1000, "maximize")
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParam("presolving/maxrestarts", 0)
    return model


def weighted(weights, variables):
    return quicksum(float(weight) * variable for weight, variable in zip(weights, variables, strict=True))


def optimum(model):
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


def with_scylla(model, **options):
    heur = ScyllaHeur(**options)
    model.includeHeur(heur)
    return heur


def run_python(script, *arguments, **environment):
    command = [sys.executable, "-c", textwrap.dedent(script), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, timeout=300)


class Rule(pyscipopt.Conshdlr):
    """A user's handler with no constraints. `holds` judges the values of `variables`, which are all binary."""

    def __init__(self, model, variables, holds):
        self.variables, self.holds = variables, holds
        model.includeConshdlr(
            self, "rule", "a user's rule", enfopriority=-9_000_000, chckpriority=-9_000_000, propfreq=1, needscons=False
        )
        # Symmetry handling and the splitting into components cannot see a handler with no constraints.
        model.setParam("misc/usesymmetry", 0)
        model.setParam("constraints/components/maxprerounds", 0)
        model.setParam("constraints/components/propfreq", -1)
        model.setParam("presolving/donotmultaggr", True)  # So that it can branch on its variables.

    def _verdict(self, solution):
        values = [round(self.model.getSolVal(solution, variable)) for variable in self.variables]
        return {"result": SCIP_RESULT.FEASIBLE if self.holds(values) else SCIP_RESULT.INFEASIBLE}

    def conscheck(self, constraints, solution, *flags):
        return self._verdict(solution)

    def consenfolp(self, *arguments):
        if self._verdict(None)["result"] == SCIP_RESULT.FEASIBLE:
            return {"result": SCIP_RESULT.FEASIBLE}
        for variable in map(self.model.getTransformedVar, self.variables):
            if variable.getLbLocal() < variable.getUbLocal():
                self.model.branchVar(variable)
                return {"result": SCIP_RESULT.BRANCHED}
        return {"result": SCIP_RESULT.CUTOFF}

    consenfops = consenfolp

    def consprop(self, *arguments):
        return {"result": SCIP_RESULT.DIDNOTRUN}

    def conslock(self, constraint, locktype, positive, negative):
        locks = positive + negative
        with contextlib.suppress(ReferenceError):  # Older PySCIPOpt drops the model before SCIP's last calls.
            for variable in self.variables:
                self.model.addVarLocksType(self.model.getTransformedVar(variable), locktype, locks, locks)
