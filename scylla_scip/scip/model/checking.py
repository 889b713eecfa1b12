"""SCIP's check of a solution against the original model, in any stage."""

import functools
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_int, c_uint, c_void_p
from typing import Any, cast

import numpy as np
from pyscipopt import SCIP_RESULT

from scylla_scip.core.errors import is_interruption
from scylla_scip.core.problem import Floats
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.loops import Addresses, Getters
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.extraction.native import only_enforced, solution_address
from scylla_scip.scip.extraction.sources import LINEAR_KINDS
from scylla_scip.scip.model.points import PointReader

# Before a solve, SCIP's check of an SOS, a cardinality or an indicator constraint ends in this error if it is violated.
_WRONG_STAGE, _WRONG_STAGE_TEXT = -8, "cannot be called at this time"


class Checker:
    def __init__(self, model: Any) -> None:
        self._model = cast(Any, weakref.proxy(model))

    def objective(self, solution: Any) -> float | None:
        """None if it violates the original model."""
        model = self._model
        value = model.getSolObjVal(solution)
        try:
            with scip_errors(), _raising_from_callbacks():
                is_valid = not model.isInfinity(abs(value)) and self.keeps_unchecked(solution)
                return value if is_valid and model.checkSol(solution, printreason=False, original=True) else None
        except Exception as error:  # PySCIPOpt's errors share no narrower class.
            if _WRONG_STAGE_TEXT in str(error):
                return None
            raise

    def objective_at(self, reader: PointReader, point: Floats) -> float | None:
        """The same for the values of the original variables."""
        if not np.abs(point).max(initial=0.0) < self._model.infinity():
            return None
        with reader.as_solution(point) as solution:
            return self.objective(solution)

    def keeps_unchecked(self, solution: Any) -> bool:
        """Whether it satisfies the constraints that SCIP enforces but does not check."""
        return not any(is_broken(self._model, each, solution) for each in self._unchecked)

    @functools.cached_property
    def _unchecked(self) -> list[int]:
        """Less the linear ones, which are rows of every search."""
        if (functions := library.load()) is None:
            return []
        get = Getters(functions, library.pointer(self._model))
        constraints = only_enforced(get, get.every("OrigConss"))
        return constraints[~np.isin(kinds_of(get, constraints), LINEAR_KINDS)].tolist()


def kinds_of(get: Getters, constraints: Addresses) -> Any:
    """The name of each one's handler."""
    handlers, places = np.unique(get.addresses("SCIPconsGetHdlr", constraints), return_inverse=True)
    return np.array(get.names("SCIPconshdlrGetName", handlers), object)[places]


def is_broken(model: Any, constraint: int, solution: Any) -> bool:
    """`constraint` is an address. SCIP may print an error, so call this within `scip_errors`."""
    types = (c_void_p, c_void_p, c_void_p, c_uint, c_uint, c_uint, c_void_p)
    check = library.require().function("SCIPcheckCons", c_int, *types, hold_gil=True)
    scip, result = library.pointer(model), c_int()
    if (code := check(scip, constraint, solution_address(solution, scip), 1, 1, 0, byref(result))) == _WRONG_STAGE:
        return True
    library.check(code)
    return result.value != SCIP_RESULT.FEASIBLE


@contextmanager
def _raising_from_callbacks() -> Iterator[None]:
    """PySCIPOpt turns an exception in a handler's check into an error of SCIP's. Ctrl-C must stay Ctrl-C."""
    raised: list[BaseException] = []
    thread, former = threading.get_ident(), sys.unraisablehook

    def note(unraisable: Any) -> None:
        if threading.get_ident() == thread and "PyConsCheck" in str(unraisable.object):
            raised.append(unraisable.exc_value)
        else:
            former(unraisable)

    try:
        sys.unraisablehook = note
        yield
    except Exception as error:
        if raised and is_interruption(raised[0]):
            raise raised.pop(0) from None
        raise error from (raised.pop(0) if raised else None)
    finally:
        if sys.unraisablehook is note:
            sys.unraisablehook = former
