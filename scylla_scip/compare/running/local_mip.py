"""Runs Local-MIP on the model that SCIP read.

Local-MIP has no callback. So it searches in other threads, with a seed for each, and this thread polls them.
"""

import math
import os
import threading
import time
from typing import Any

import numpy as np

from scylla_scip.compare.records import Setup
from scylla_scip.compare.running.peers import LinearModel, Unsupported
from scylla_scip.compare.running.reporter import Reporter

_LEAST_PAUSE_SECONDS = 0.002
_PAUSE_FACTOR = 20  # A pause is so many times as long as the poll before it, which may take the search's core.
_TOLERANCE = 1e-6


def run_local_mip(model: LinearModel, setup: Setup, reporter: Reporter) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Local-MIP's log cannot be switched off.
    solvers, limit, best = _solvers(model, setup), setup.limits.time, math.inf
    threads = [threading.Thread(target=solver.run) for solver in solvers]
    reporter.start()
    for thread in threads:
        thread.start()
    while (seconds := reporter.now()) < limit and any(thread.is_alive() for thread in threads):
        best = _poll(solvers, best, model, reporter, seconds)
        now = reporter.now()
        time.sleep(max(0.0, min(max(_LEAST_PAUSE_SECONDS, _PAUSE_FACTOR * (now - seconds)), limit - now)))
    for solver, thread in zip(solvers, threads, strict=True):
        solver.terminate()
        thread.join()
    _poll(solvers, best, model, reporter, min(seconds, limit))
    reporter.end("timelimit" if seconds >= limit else "finished")


def _poll(solvers: list[Any], best: float, model: LinearModel, reporter: Reporter, seconds: float) -> float:
    """Report each solution that costs less than `best`, and return the least cost so far."""
    for solver in solvers:
        if solver.is_feasible() and (cost := solver.get_obj_value()) < best:
            point = np.array(solver.get_solution())
            # If the solver has improved during the copy, the point may be a mix of two solutions.
            if solver.get_obj_value() == cost or _satisfies_rows(model, point):
                best = cost
                reporter.solution(seconds, model.objective(point), "localmip", point)
    return best


def _satisfies_rows(model: LinearModel, point: Any) -> bool:
    activity = model.matrix @ point
    return bool(((activity >= model.lhs - _TOLERANCE) & (activity <= model.rhs + _TOLERANCE)).all())


def _solvers(model: LinearModel, setup: Setup) -> list[Any]:
    import localmip_py

    builder, rows = localmip_py.ModelBuilder(), model.matrix
    kinds = (localmip_py.VarType.real, localmip_py.VarType.general_integer)
    for column, is_integer in enumerate(model.is_integer.tolist()):
        builder.add_var(f"x{column}", model.lower[column], model.upper[column], model.cost[column], kinds[is_integer])
    # Local-MIP refuses an empty row and warns of a free one. SCIP's check still sees both.
    for row in np.flatnonzero((np.diff(rows.indptr) > 0) & (np.isfinite(model.lhs) | np.isfinite(model.rhs))):
        entries = slice(rows.indptr[row], rows.indptr[row + 1])
        builder.add_con(model.lhs[row], model.rhs[row], rows.indices[entries].tolist(), rows.data[entries].tolist())
    try:
        prepared = builder.prepare()
    except RuntimeError as error:
        raise Unsupported(str(error)) from None
    solvers = [localmip_py.LocalMIP(prepared) for _ in range(setup.limits.threads)]
    for number, solver in enumerate(solvers):
        solver.set_random_seed(setup.seed * len(solvers) + number)  # Seed 0 is the solver's own default.
        solver.set_time_limit(setup.limits.time)
        solver.set_log_obj(False)
    return solvers
