"""When a call must end."""

import functools
import math
import time
from collections.abc import Callable, Sized
from ctypes import c_uint, c_void_p
from typing import Any

import pyscipopt

from scylla_scip.core.statistics import StopReason
from scylla_scip.scip.capi import library

_REASONS = {
    "timelimit": StopReason.TIME_LIMIT,
    "userinterrupt": StopReason.INTERRUPTED,
    "terminate": StopReason.INTERRUPTED,
    "sollimit": StopReason.SOLUTION_LIMIT,
    "bestsollimit": StopReason.SOLUTION_LIMIT,
    "gaplimit": StopReason.GAP_LIMIT,
    "memlimit": StopReason.MEMORY_LIMIT,
}


class Limits:
    """SCIP's limits and Ctrl-C, and Scylla's own time limit, which counts only while a call runs."""

    def __init__(self, raised: Sized = ()) -> None:
        """`raised` holds the exceptions that wait for the end of the solve."""
        self._raised = raised
        self.seconds_used = 0.0
        self._deadline = math.inf
        self._scip_is_stopped: Any = bool

    def start(self, model: Any, time_limit: float) -> None:
        self._started = time.perf_counter()
        self._deadline = self._started + time_limit - self.seconds_used
        self._scip_is_stopped = _stop_test(model)

    def pause(self) -> None:
        self.seconds_used += time.perf_counter() - self._started
        self._scip_is_stopped = bool  # The test may hold the model.

    def should_stop(self) -> bool:
        return bool(self._scip_is_stopped() or self._raised) or time.perf_counter() >= self._deadline

    def reason(self, model: Any) -> StopReason:
        """The limit that was hit."""
        if not self._scip_is_stopped():
            return StopReason.INTERRUPTED if self._raised else StopReason.OWN_TIME_LIMIT
        return _REASONS.get(model.getStatus(), StopReason.OTHER_LIMIT)


def _stop_test(model: pyscipopt.Model) -> Callable[[], object]:
    """A cheap function that is true once the solve has hit a limit or been interrupted."""
    if (functions := library.load()) is None:
        return functools.partial(_has_reached_limit, model)
    return functools.partial(
        functions.function("SCIPisStopped", c_uint, c_void_p, hold_gil=True), library.pointer(model)
    )


def _has_reached_limit(model: pyscipopt.Model) -> bool:
    seconds, solutions, best = (float(model.getParam(f"limits/{name}")) for name in ("time", "solutions", "bestsol"))
    return bool(
        model.getStatus() != "unknown"
        or model.getSolvingTime() >= seconds
        or 0 <= solutions <= model.getNLimSolsFound()
        or 0 <= best <= model.getNBestSolsFound()
    )
