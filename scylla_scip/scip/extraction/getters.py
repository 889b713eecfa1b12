"""The slow way to read a model, where SCIP's C functions are out of reach: PySCIPOpt's getters."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyscipopt
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.rows import NO_CONSTRAINT
from scylla_scip.scip.capi.loops import starts
from scylla_scip.scip.extraction.sources import Affine, Columns, Handles, check_size, objective_sign, with_infinities


class GetterSource:
    """A `sources.Source`. Its handles are PySCIPOpt's constraints."""

    def __init__(self, model: pyscipopt.Model, is_original: bool = False) -> None:
        check_size(model.getNVars(transformed=not is_original), model.getNConss(transformed=not is_original))
        self.is_original = is_original
        self._model: Any = model
        self.variables = model.getVars(transformed=not is_original)
        self._column_of = {variable.ptr(): column for column, variable in enumerate(self.variables)}
        self._state = None if is_original else self._current_state()

    def columns(self) -> Columns:
        kind, sign = ("Original", objective_sign(self._model)) if self.is_original else ("Global", 1.0)
        lower, upper = self._limits(f"getLb{kind}"), self._limits(f"getUb{kind}")
        is_integer = np.array([variable.isIntegral() for variable in self.variables], bool)
        return Columns(sign * self._limits("getObj"), lower, upper, is_integer)

    def constraints(self) -> dict[str, Handles]:
        groups = defaultdict(list)
        for constraint in self._model.getConss(transformed=not self.is_original):
            if constraint.isChecked() or constraint.isEnforced():
                groups[constraint.getConshdlrName()].append(constraint)
        return {name: np.array(group, object) for name, group in groups.items()}

    def has_hidden_rules(self) -> bool:
        return False  # PySCIPOpt lists no handlers. SCIP still judges each point.

    def rows(self, constraints: Handles) -> tuple[Affine, Floats, Floats]:
        model = self._model
        start, members = self.members(constraints)
        values = np.array([value for constraint in constraints for value in model.getConsVals(constraint)], float)
        sums = scipy.sparse.csr_array((values, np.arange(len(values)), start), shape=(len(constraints), len(values)))
        lhs, rhs = (np.array([side(each) for each in constraints], float) for side in (model.getLhs, model.getRhs))
        activities = Affine(sums @ members.matrix, sums @ members.constant)
        return activities, with_infinities(lhs, model.infinity()), with_infinities(rhs, model.infinity())

    def members(self, constraints: Handles) -> tuple[Integers, Affine]:
        start = starts(np.array([self._model.getConsNVars(constraint) for constraint in constraints], np.int64))
        check_size(nonzeros=int(start[-1]))
        variables = [variable for constraint in constraints for variable in self._model.getConsVars(constraint)]
        columns = np.array([self._column_of.get(variable.ptr(), -1) for variable in variables], np.int64)
        scalars, constants = np.ones(len(columns)), np.zeros(len(columns))
        inactive = np.flatnonzero(columns < 0)
        if len(inactive):
            columns[inactive], scalars[inactive], constants[inactive] = self._infer([variables[i] for i in inactive])
        used = np.flatnonzero(scalars)
        shape = (len(columns), len(self.variables))
        return start, Affine(scipy.sparse.csr_array((scalars[used], (used, columns[used])), shape=shape), constants)

    def places(self, constraints: Handles) -> Integers:
        """Here the name must serve, which a transformed constraint keeps."""
        place_of = {each.name: place for place, each in enumerate(self._model.getConss(transformed=False))}
        return np.array([place_of.get(each.name, NO_CONSTRAINT) for each in constraints], np.int64)

    def wrapped_variables(self) -> list[pyscipopt.Variable]:
        return self.variables

    def local_bounds(self) -> tuple[Floats, Floats]:
        return self._limits("getLbLocal"), self._limits("getUbLocal")

    def originals(self) -> Handles | None:
        if self.is_original:
            return self.variables
        originals = self._model.getVars()
        columns = [self._column_of.get(self._model.getTransformedVar(each).ptr(), -1) for each in originals]
        if len(originals) != len(self.variables) or -1 in columns:
            return None
        return [originals[place] for place in np.argsort(columns)]

    def write(self, solution: pyscipopt.scip.Solution, values: Floats, variables: Handles = None) -> None:
        variables = variables or self.variables
        for column in np.flatnonzero(values):
            self._model.setSolVal(solution, variables[column], values[column])

    def read(self, solution: pyscipopt.scip.Solution, variables: Handles = None) -> Floats:
        return np.array([solution[variable] for variable in variables or self.variables], float)

    def relaxation(self, is_in_tree: bool, variables: Handles = None) -> Floats | None:
        return None if is_in_tree else np.array([each.getLPSol() for each in variables or self.variables], float)

    def is_current(self) -> bool:
        # Presolve's counters have no getters, so any round of it may have changed the problem.
        return self._model.getStage() == pyscipopt.SCIP_STAGE.SOLVING and self._current_state() == self._state

    def _infer(self, variables: list[Any]) -> tuple[Integers, Floats, Floats]:
        """Column, scalar and constant of inactive variables, from their values at four points: no getter tells.

        The constant is NaN for one that stands for several columns.
        """
        count = len(self.variables)
        ramp, noise = np.arange(count, dtype=float), np.random.default_rng(0).uniform(1, 2, count + 1)
        constants = self._values_at(np.zeros(count), variables)
        scalars = self._values_at(np.ones(count), variables) - constants
        positions = (self._values_at(ramp, variables) - constants) / np.where(scalars == 0, 1, scalars)
        columns = np.clip(np.rint(positions), 0, max(count - 1, 0)).astype(np.int64)
        is_right = np.isclose(self._values_at(noise[:count], variables) - constants, scalars * noise[columns], 1e-9, 0)
        return columns, scalars, np.where(is_right, with_infinities(constants, self._model.infinity()), np.nan)

    def _values_at(self, point: Floats, variables: list[Any]) -> Floats:
        solution = self._model.createOrigSol() if self.is_original else self._model.createSol()
        self.write(solution, point)
        values = np.array([solution[variable] for variable in variables], float)
        self._model.freeSol(solution)
        return values

    def _limits(self, getter: str) -> Floats:
        values = np.array([getattr(variable, getter)() for variable in self.variables], float)
        return with_infinities(values, self._model.infinity())

    def _current_state(self) -> tuple[int, int, int]:
        model = self._model
        # The nodes of earlier runs count the restarts, in versions of PySCIPOpt that have no getter for those.
        return model.getStage(), model.getNVars(), model.getNTotalNodes() - model.getNNodes()
