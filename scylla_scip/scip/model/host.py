"""Questions to SCIP that PySCIPOpt cannot ask, each with a fallback for when the C functions are out of reach."""

import contextlib
import gc
import sys
from collections.abc import Callable
from ctypes import c_char_p, c_int, c_uint, c_void_p
from typing import Any

import pyscipopt
from pyscipopt import SCIP_STAGE

from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction.sources import has_pricer
from scylla_scip.scip.model import clock

_OPEN_STAGES = (SCIP_STAGE.PRESOLVING, SCIP_STAGE.PRESOLVED, SCIP_STAGE.SOLVING)


def takes_solutions(model: pyscipopt.Model) -> bool:
    return model.getStage() in _OPEN_STAGES


def python_plugins(model: pyscipopt.Model, kinds: type | tuple[type, ...]) -> list[Any]:
    """The user's plugins of these classes. PySCIPOpt has no getter for the list in which a model keeps them."""
    plugins = (each for members in gc.get_referents(model) if isinstance(members, list) for each in members)
    found = {id(each): each for each in plugins if isinstance(each, kinds)}.values()
    return [each for each in found if not type(each).__module__.startswith("scylla_scip.")]


def reason_to_step_aside(model: pyscipopt.Model, is_alone: bool = False) -> str | None:
    """With Benders' decomposition, SCIP's rows are not the whole problem. Only in a solve does a pricer add columns."""
    if is_alone and has_pricer(model):
        return "the model has a pricer"
    if (functions := library.load()) is None:
        has_benders = model.getParam("constraints/benders/active")
    else:
        has_benders = functions.function("SCIPgetNActiveBenders", c_int, c_void_p)(library.pointer(model))
    return "the model uses Benders' decomposition" if has_benders else None


def interrupt_test(model: pyscipopt.Model) -> Callable[[], bool]:
    """A function that tells whether `interruptSolve` has been called from now on, although no solve is running.

    It must not outlive the model.
    """
    if (functions := library.load()) is None:
        return bool
    scip = library.pointer(model)
    is_interrupted = functions.function("SCIPisSolveInterrupted", c_uint, c_void_p, hold_gil=True)
    if is_interrupted(scip):  # SCIP clears an earlier call's flag as it tests its limits, unless the model is solved.
        functions.function("SCIPisStopped", c_uint, c_void_p)(scip)
    return bool if is_interrupted(scip) else lambda: bool(is_interrupted(scip))


def presolve_before_concurrent_solves(model: pyscipopt.Model, name: str = "concurrent/presolvebefore") -> None:
    """`solveConcurrent` calls Scylla only in that presolve, which SCIP 11 leaves out by default.

    Where it is off and that is not the default, the user has chosen so. A later setting overrides this one anyway.
    """
    with contextlib.suppress(KeyError):
        if not model.getParam(name):
            model.resetParam(name)
            model.setParam(name, not model.getParam(name))


def log(model: pyscipopt.Model, text: str, insists: bool = True, seconds: float | None = None) -> None:
    """Write a line where SCIP writes its log. If that is hidden and the caller `insists`, to standard error."""
    if not insists and (library.load() is None or model.getParam("display/verblevel") == 0):
        return
    line = f"scylla {clock.solve_seconds(model) if seconds is None else seconds:.2f}s: {text}"
    if (functions := library.load()) is None:
        print(line, flush=True)
        return
    scip = library.pointer(model)
    write = functions.function("SCIPinfoMessage", None, c_void_p, c_void_p, c_char_p, hold_gil=True)
    write(scip, None, f"{line}\n".replace("%", "%%").encode())
    handler = functions.function("SCIPgetMessagehdlr", c_void_p, c_void_p)(scip)
    if insists and functions.function("SCIPmessagehdlrIsQuiet", c_uint, c_void_p)(handler):
        print(line, file=sys.stderr, flush=True)
