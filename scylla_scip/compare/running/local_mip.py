"""Local-MIP, on the arrays of the model that SCIP read.

It announces no solutions, so it searches in threads of its own, one seed each, and this one looks in on them.
"""

import os
import threading
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scylla_scip.compare.records import Setup
from scylla_scip.compare.running.peers import Arrays
from scylla_scip.compare.running.task import Reporter

_LEAST_PAUSE_SECONDS = 0.002
_PAUSE_PER_LOOK = 20  # Looking takes at most this part of the time, since it may share the search's core.
_TOLERANCE = 1e-6


def run_local_mip(arrays: Arrays, setup: Setup, reporter: Reporter) -> None:
    import localmip_py

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Its log cannot be switched off.
    try:
        model = _builder(arrays).prepare()
    except RuntimeError as error:
        reporter.send("failure", status="unsupported", message=str(error))
        return
    solvers = [localmip_py.LocalMIP(model) for _ in range(setup.limits.threads)]
    for number, solver in enumerate(solvers):
        solver.set_random_seed(setup.seed * len(solvers) + number)  # Seed 0 is the solver's own default.
        solver.set_time_limit(setup.limits.time)
        solver.set_log_obj(False)
    reporter.start()
    reporter.end(_search(solvers, _Lookout(arrays, reporter), reporter, setup.limits.time))


def _search(solvers: list[Any], lookout: "_Lookout", reporter: Reporter, limit: float) -> str:
    threads = [threading.Thread(target=solver.run) for solver in solvers]
    for thread in threads:
        thread.start()
    while (seconds := reporter.now()) < limit and any(thread.is_alive() for thread in threads):
        lookout.look(solvers, seconds)
        now = reporter.now()
        time.sleep(max(0.0, min(max(_LEAST_PAUSE_SECONDS, _PAUSE_PER_LOOK * (now - seconds)), limit - now)))
    for solver, thread in zip(solvers, threads, strict=True):
        solver.terminate()
        thread.join()
    lookout.look(solvers, min(seconds, limit))
    return "timelimit" if seconds >= limit else "finished"


class _Lookout:
    def __init__(self, arrays: Arrays, reporter: Reporter) -> None:
        self._arrays = arrays
        self._reporter = reporter
        self._sign = -1.0 if arrays.maximize else 1.0
        self._reported = np.inf

    def look(self, solvers: list[Any], seconds: float) -> None:
        values = {solver: self._sign * solver.get_obj_value() for solver in solvers if solver.is_feasible()}
        best = min(values, key=values.__getitem__, default=None)
        if best is None or values[best] >= self._reported:
            return
        point = np.array(best.get_solution())
        # If it has improved during the copy, the point may be a mix of two.
        if self._sign * best.get_obj_value() == values[best] or self._satisfies_rows(point):
            self._reported = values[best]
            self._reporter.solution(seconds, self._arrays.objective(point), "localmip", point)

    def _satisfies_rows(self, point: NDArray[np.float64]) -> bool:
        arrays = self._arrays
        activity = np.bincount(arrays.rows, arrays.values * point[arrays.columns], len(arrays.lhs))
        return bool(((activity >= arrays.lhs - _TOLERANCE) & (activity <= arrays.rhs + _TOLERANCE)).all())


def _builder(arrays: Arrays) -> Any:
    import localmip_py

    builder = localmip_py.ModelBuilder()
    builder.set_sense(localmip_py.Sense.maximize if arrays.maximize else localmip_py.Sense.minimize)
    builder.set_obj_offset(arrays.offset)
    kinds = (localmip_py.VarType.real, localmip_py.VarType.general_integer)
    variables = zip(*(each.tolist() for each in (arrays.lower, arrays.upper, arrays.cost, arrays.integer)), strict=True)
    for column, (lower, upper, cost, is_integer) in enumerate(variables):
        builder.add_var(f"x{column}", lower, upper, cost, kinds[is_integer])
    starts = np.searchsorted(arrays.rows, np.arange(len(arrays.lhs) + 1))
    # It refuses an empty row and warns of a free one. SCIP's check still sees both.
    for row in np.flatnonzero((np.diff(starts) > 0) & (np.isfinite(arrays.lhs) | np.isfinite(arrays.rhs))):
        entries = slice(starts[row], starts[row + 1])
        builder.add_con(
            arrays.lhs[row], arrays.rhs[row], arrays.columns[entries].tolist(), arrays.values[entries].tolist()
        )
    return builder
