"""The seconds of a solve. SCIP's wall clock counts whole seconds on Windows, so there a finer one runs beside it."""

import contextlib
import ctypes
import sys
import time
import weakref
from collections.abc import Iterator
from typing import Any

from pyscipopt import SCIP_STAGE

from scylla_scip.scip.capi import library

_IS_COARSE = sys.platform == "win32"
_TICK_SECONDS = 0.02  # SCIP's processor clock moves at least so often.
_WALL_CLOCK = 2  # A value of timing/clocktype.
# For each model: the seconds of its solve up to the last pause, and when it went on, unless it rests.
_watches: "weakref.WeakKeyDictionary[Any, tuple[float, float | None]]" = weakref.WeakKeyDictionary()


def solve_seconds(model: Any) -> float:
    """Since the solve began, without its pauses. Any thread may ask."""
    if (watch := _watches.get(model.__repr__.__self__)) is None:  # The model itself, if this is a weak proxy.
        return float(model.getSolvingTime())
    seconds, resumed_at = watch
    return seconds if resumed_at is None else seconds + time.perf_counter() - resumed_at


@contextlib.contextmanager
def stopped(model: Any) -> Iterator[None]:
    """SCIP's own clock stands within this block. SCIP nests its starts, and does not tell how deeply."""
    functions, scip = library.load(), ctypes.c_void_p(library.pointer(model))
    with contextlib.ExitStack() as restarts:
        while functions is not None and _is_running(model):
            functions.call("SCIPstopSolvingTime", scip)
            restarts.callback(functions.call, "SCIPstartSolvingTime", scip)
        yield


def _is_running(model: Any) -> bool:
    before, end = model.getSolvingTime(), time.process_time() + _TICK_SECONDS
    while time.process_time() < end:
        if model.getSolvingTime() > before:
            return True
    return False


@contextlib.contextmanager
def running(model: Any) -> Iterator[None]:
    """Around a call that solves. The blocks may nest."""
    if not _IS_COARSE or _watches.get(model, (0.0, None))[1] is not None:
        yield
    elif model.getParam("timing/clocktype") != _WALL_CLOCK:
        _watches.pop(model, None)
        yield
    else:
        _watches[model] = 0.0 if model.getStage() == SCIP_STAGE.PROBLEM else solve_seconds(model), time.perf_counter()
        try:
            yield
        finally:
            _watches[model] = solve_seconds(model), None
