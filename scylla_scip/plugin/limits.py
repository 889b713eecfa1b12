"""The test of SCIP's limits and Ctrl-C, for the stop signal."""

import functools
import time
from collections.abc import Callable, Sized
from ctypes import c_uint, c_void_p

import pyscipopt

from scylla_scip.core.statistics import STOP_REASONS, StopReason
from scylla_scip.scip.capi import library
from scylla_scip.search.stop import LimitTest


def limit_test(model: pyscipopt.Model, own_seconds: float, raised: Sized) -> LimitTest:
    """`raised` holds the exceptions that wait for the end of the solve. The test keeps the model alive."""
    deadline, is_stopped = time.perf_counter() + own_seconds, _stop_test(model)

    def test() -> StopReason | None:
        if raised:
            return StopReason.INTERRUPTED
        if is_stopped():
            return STOP_REASONS.get(model.getStatus(), StopReason.OTHER_LIMIT)
        return StopReason.OWN_TIME_LIMIT if time.perf_counter() >= deadline else None

    return test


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
