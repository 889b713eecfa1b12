"""The fast way to read a model: SCIP's C getters, called from compiled loops."""

import ctypes
from ctypes import c_double, c_int, c_void_p

import numpy as np
import pyscipopt
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.rows import NO_CONSTRAINT
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.loops import Addresses, Getters, read_array, starts
from scylla_scip.scip.extraction.sources import Affine, Columns, check_size, has_pricer, objective_sign, with_infinities

# SCIP's own handlers that work without constraints, and ask nothing of a point beyond the model.
_PLAIN_HANDLERS = {"integral", "benders", "benderslp", "countsols", "components", "fixedvar", "exactsol"}
_CONTINUOUS = 3  # SCIP_VARTYPE_CONTINUOUS


class NativeSource:
    """A `sources.Source` for the transformed problem. Its handles are addresses."""

    is_original = False
    _VARIABLES, _CONSTRAINTS, _BOUNDS = "Vars", "Conss", "Global"  # Parts of the names of SCIP's getters.

    def __init__(self, model: pyscipopt.Model, functions: library.Library) -> None:
        self.get = Getters(functions, library.pointer(model))
        self._model = model
        self._infinity = model.infinity()
        check_size(*(self.get.of_scip(f"SCIPgetN{things}") for things in (self._VARIABLES, self._CONSTRAINTS)))
        self.variables = self.get.every(self._VARIABLES)
        self._nonzeros = 0
        self._state = self._current_state()

    def columns(self) -> Columns:
        is_integer = self.get.ints("SCIPvarGetType", self.variables) != _CONTINUOUS
        is_integer |= self.get.ints("SCIPvarGetImplType", self.variables) != 0
        lower, upper = (self.limits(f"SCIPvarGet{bound}{self._BOUNDS}", self.variables) for bound in ("Lb", "Ub"))
        return Columns(self.get.reals("SCIPvarGetObj", self.variables), lower, upper, is_integer)

    def constraints(self) -> dict[str, Addresses]:
        constraints = self.get.every(self._CONSTRAINTS)
        is_kept = self.get.ints("SCIPconsIsChecked", constraints) != 0
        # SCIP's own unchecked constraints, such as those on symmetry, are no part of the model. The user's are.
        if not is_kept.all() and len(only_enforced(self.get, self.get.every("OrigConss"))):
            is_kept |= self.get.ints("SCIPconsIsEnforced", constraints) != 0
        constraints = constraints[is_kept]
        handler_of = self.get.addresses("SCIPconsGetHdlr", constraints)
        handlers = self.get.every("Conshdlrs")
        handlers = handlers[np.isin(handlers, handler_of[np.diff(handler_of, prepend=0) != 0])]
        names = self.get.names("SCIPconshdlrGetName", handlers)
        return {name: constraints[handler_of == handler] for name, handler in zip(names, handlers, strict=True)}

    def has_hidden_rules(self) -> bool:
        handlers = self.get.every("Conshdlrs")
        always_asked = handlers[self.get.ints("SCIPconshdlrNeedsCons", handlers) == 0]
        return not _PLAIN_HANDLERS.issuperset(self.get.names("SCIPconshdlrGetName", always_asked))

    def rows(self, constraints: Addresses) -> tuple[Affine, Floats, Floats]:
        start, variables = self._variables_of(constraints)
        values = self.get.entries("SCIPgetConsVals", constraints, start).view(np.float64)
        lhs, rhs = (self.limits(f"SCIPconsGet{side}", constraints, with_scip=True) for side in ("Lhs", "Rhs"))
        return self.sums(start, variables, values), lhs, rhs

    def members(self, constraints: Addresses) -> tuple[Integers, Affine]:
        start, variables = self._variables_of(constraints)
        return start, self.resolve(variables)

    def places(self, constraints: Addresses) -> Integers:
        keys = self.get.every("OrigConss")
        if not self.is_original:
            scip = c_void_p(self.get.scip)
            library.check(self.get.library.call("SCIPgetTransformedConss", scip, len(keys), keys.copy(), keys))
        order = np.append(np.argsort(keys), NO_CONSTRAINT)
        found = order[np.searchsorted(keys, constraints, sorter=order[:-1])]
        return np.where(np.append(keys, 0)[found] == constraints, found, NO_CONSTRAINT)

    def resolve(self, variables: Addresses) -> Affine:
        """Variables that may be negated, fixed or aggregated, in terms of the active ones."""
        return self.sums(np.arange(len(variables) + 1), variables, np.ones(len(variables)))

    def sums(self, start: Integers, variables: Addresses, scalars: Floats) -> Affine:
        new_start, columns, values, constants = self.get.active_terms(start, variables, scalars, len(variables))
        count = int(new_start[-1])
        if count > len(variables):  # Multi-aggregated variables stand for several each.
            check_size(nonzeros=self._nonzeros + count - len(variables))
            new_start, columns, values, constants = self.get.active_terms(start, variables, scalars, count)
        parts = (values[:count], columns[:count], new_start.astype(np.int32))
        matrix = scipy.sparse.csr_array(parts, shape=(len(constants), len(self.variables)))
        return Affine(matrix, with_infinities(constants, self._infinity))

    def limits(self, getter: str, objects: Addresses, with_scip: bool = False) -> Floats:
        """Bounds or sides, with true infinities."""
        return with_infinities(self.get.reals(getter, objects, with_scip), self._infinity)

    def wrapped_variables(self) -> list[pyscipopt.Variable]:
        by_address = {variable.ptr(): variable for variable in self._model.getVars(transformed=True)}
        return [by_address[address] for address in self.variables.tolist()]

    def local_bounds(self) -> tuple[Floats, Floats]:
        return self.limits("SCIPvarGetLbLocal", self.variables), self.limits("SCIPvarGetUbLocal", self.variables)

    def originals(self) -> Addresses | None:
        originals = self.get.every("OrigVars")
        transformed = self.get.addresses("SCIPvarGetTransVar", originals)
        if len(originals) != len(self.variables) or not transformed.all():
            return None
        columns = self.get.ints("SCIPvarGetProbindex", transformed)
        return originals[np.argsort(columns)] if (columns >= 0).all() else None

    def write(self, solution: pyscipopt.scip.Solution, values: Floats, variables: Addresses | None = None) -> None:
        nonzero = np.flatnonzero(values)
        self._transfer("SCIPsetSolVals", solution, self._chosen(variables)[nonzero], values[nonzero])

    def read(self, solution: pyscipopt.scip.Solution, variables: Addresses | None = None) -> Floats:
        values = np.empty(len(self._chosen(variables)))
        self._transfer("SCIPgetSolVals", solution, self._chosen(variables), values)
        return values

    def retransform(self, solution: pyscipopt.scip.Solution) -> None:
        """Restate a solution in the original variables."""
        scip, address = c_void_p(self.get.scip), c_void_p(solution_address(solution, self.get.scip))
        library.check(self.get.library.call("SCIPretransformSol", scip, address))

    def relaxation(self, is_in_tree: bool, variables: Addresses | None = None) -> Floats | None:
        values = self.get.reals("SCIPvarGetRootSol" if is_in_tree else "SCIPvarGetLPSol", self._chosen(variables))
        return values if (np.abs(values) < self._infinity).all() else None

    def _chosen(self, variables: Addresses | None) -> Addresses:
        return self.variables if variables is None else variables

    def is_current(self) -> bool:
        return self._model.getStage() == self._state[0] and self._current_state() == self._state

    def _variables_of(self, constraints: Addresses) -> tuple[Integers, Addresses]:
        start = starts(self.get.variable_counts(constraints))
        self._nonzeros += int(start[-1])
        check_size(nonzeros=self._nonzeros)
        return start, self.get.entries("SCIPgetConsVars", constraints, start)

    def _transfer(self, name: str, solution: pyscipopt.scip.Solution, variables: Addresses, values: Floats) -> None:
        address = solution_address(solution, self.get.scip)
        if not address:
            raise ValueError("the solution has been freed, or belongs to another model")
        function = self.get.library.function(name, c_int, c_void_p, c_void_p, c_int, c_void_p, c_void_p)
        library.check(function(self.get.scip, address, len(values), variables.ctypes.data, values.ctypes.data))

    def _current_state(self) -> list[float]:
        """Numbers of which at least one changes whenever the problem does."""
        stage = self._model.getStage()
        state = [stage, *(self.get.of_scip(f"SCIPgetN{things}") for things in ("Runs", "Vars"))]
        state += [self.get.of_scip(f"SCIPgetTransObj{part}", c_double) for part in ("offset", "scale")]
        if stage == pyscipopt.SCIP_STAGE.SOLVING:  # Here bounds tighten and conflicts are learnt, but the model stands.
            # A pricer may delete as many variables as it adds.
            return [*state, self.get.of_scip("SCIPgetNTotalVars") if has_pricer(self._model) else 0]
        state += [self.get.of_scip(f"SCIPgetN{things}") for things in ("TotalVars", "Conss")]
        for plugin in ("conshdlr", "presol", "prop"):
            plugins = self.get.every(f"{plugin.title()}s")
            for change in ("ChgBds", "ChgCoefs", "ChgSides", "ChgVarTypes", "DelConss", "UpgdConss"):
                state.append(int(self.get.ints(f"SCIP{plugin}GetN{change}", plugins).sum()))
        return state


class OriginalSource(NativeSource):
    """The original problem, in any stage and with no transformation. Its costs are to be minimised."""

    is_original = True
    _VARIABLES, _CONSTRAINTS, _BOUNDS = "OrigVars", "OrigConss", "Original"

    def columns(self) -> Columns:
        columns = super().columns()
        return columns._replace(cost=objective_sign(self._model) * columns.cost)

    def sums(self, start: Integers, variables: Addresses, scalars: Floats) -> Affine:
        """Here a variable is either one of the problem's or the negation of one."""
        columns, constants = self.get.ints("SCIPvarGetProbindex", variables), np.zeros(len(start) - 1)
        if len(negated := np.flatnonzero(columns < 0)):
            lines = np.searchsorted(start, negated, side="right") - 1
            shifts = self.get.reals("SCIPvarGetNegationConstant", variables[negated])
            np.add.at(constants, lines, scalars[negated] * shifts)
            counterparts = self.get.addresses("SCIPvarGetNegationVar", variables[negated])
            columns[negated] = self.get.ints("SCIPvarGetProbindex", counterparts)
            scalars = scalars.copy()
            scalars[negated] *= -1
        parts = (scalars, columns.astype(np.int32), start.astype(np.int32))
        return Affine(scipy.sparse.csr_array(parts, shape=(len(constants), len(self.variables))), constants)

    def originals(self) -> Addresses:
        return self.variables

    def _current_state(self) -> list[float]:
        return []


def only_enforced(get: Getters, constraints: Addresses) -> Addresses:
    """Those with `check=False` and `enforce=True`. SCIP's optimum satisfies them, though its check passes over them."""
    constraints = constraints[get.ints("SCIPconsIsChecked", constraints) == 0]
    return constraints[get.ints("SCIPconsIsEnforced", constraints) != 0]


def solution_address(solution: pyscipopt.scip.Solution, scip: int) -> int:
    """The SCIP_SOL inside a PySCIPOpt solution, which has no getter: it is the field before SCIP's own address."""
    fields = read_array(id(solution), type(solution).__basicsize__ // ctypes.sizeof(c_void_p), np.intp).tolist()
    return int(fields[fields.index(scip) - 1]) if scip in fields else 0


def is_usable(model: pyscipopt.Model) -> bool:
    """Whether this build of PySCIPOpt lays its solutions out as `solution_address` expects."""
    if ctypes.sizeof(c_void_p) != 8:
        return False
    solution = model.createOrigSol()
    scip = library.pointer(model)
    was_set = solution_address(solution, scip) != 0
    model.freeSol(solution)
    return was_set and solution_address(solution, scip) == 0  # Freeing clears the right field, and no other.
