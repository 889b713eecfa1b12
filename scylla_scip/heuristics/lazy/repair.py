"""Mends a rejected point one lazy row at a time, each by a small sub-MIP that keeps the cost low."""

from dataclasses import dataclass

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Separate, Separation
from scylla_scip.core.rows import Rows, with_rows
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.lazy.exchanges import Grower, new_grower
from scylla_scip.heuristics.lazy.pool import RowPool
from scylla_scip.heuristics.neighbourhoods.size import LEAST_STEP, Size
from scylla_scip.heuristics.protocol import Expected, Forgone, Steps, attempt
from scylla_scip.heuristics.sub_mip import SubMipStatus, is_within_reach, restricted_separator

_Flaw = tuple[float, int]  # The total violation, and the length of the violated rows: a short one is easier to mend.

_FIRST_FREE = 30  # The first step from a point frees at most about so many variables.
_STEP_WORK = 12_000_000  # The work limit of a step's sub-MIP.
_LEVEL_STEPS = 0.15  # The probability that a step may end with as much violation, in rows of any length.
_STEPS = 40  # One attempt makes at most so many steps.
_PATIENT_FAILURES = 6  # Once there is a solution, more failed steps in a row end the attempt.
_MOST_ROWS = 150  # A point that violates more is left to the techniques that mend many at once.
_MOST_FAILURES = 60  # The repair gives a point up after so many failed steps in a row.
_START_PASSES = 4000  # The sub-MIP for a starting point gets so many passes over the problem without lazy rows,
_START_SHARE = 0.05  # or this share of all work.


@dataclass
class _Repair:
    point: Floats
    rows: Rows
    size: Size
    failures: int = 0


def lazy_repairs(context: Context) -> Steps[None]:
    pool, tools = context.incumbents.pool, context.tools
    assert pool is not None
    grower = new_grower(context, pool)
    if "relaxed" not in pool.kept:  # The first attempt is long, and a technique for the model's structure may spare it.
        yield Expected(_STEPS * _STEP_WORK)
    while True:
        yield from attempt(tools.meter.phase("neighbourhoods", _some_steps(context, pool, grower)))


def _some_steps(context: Context, pool: RowPool, grower: Grower) -> Steps[None]:
    """Make many steps in one attempt, since a repair gains nothing until its last step."""
    if "repair" not in pool.kept:
        yield from _begin(context, pool)
    for _ in range(_STEPS):
        if (repair := pool.kept.get("repair")) is None:
            return
        yield from _step(context, pool, grower)
        is_slow = repair.failures > _PATIENT_FAILURES or len(repair.rows.lhs) > 2 * _STEPS
        if is_slow and context.incumbents.best is not None:
            return


def _begin(context: Context, pool: RowPool) -> Steps[None]:
    """Start from the optimum under the rows so far, or else from another technique's rejected point."""
    tools, point = context.tools, pool.rejected
    assert tools.sub_mip_solver is not None
    problem = context.problem if "relaxed" in pool.kept else pool.base
    work_limit = int(max(_START_PASSES * pool.base.size, _START_SHARE * tools.meter.work, _STEP_WORK))
    work_limit = int(min(work_limit, tools.meter.longest_step))
    if pool.kept.get("relaxed") is not problem and is_within_reach(tools, problem, work_limit):
        pool.kept["relaxed"] = problem
        answer = yield from tools.sub_mip_solver.solve(problem, context.incumbents.cutoff, work_limit)
        point = point if answer.point is None else answer.point
    if point is None:
        yield Forgone(tools.passes(1000))
        return
    pool.rejected = None
    yield from _go_on_from(context, pool, point)


def _go_on_from(context: Context, pool: RowPool, point: Floats) -> Steps[None]:
    (rows, work) = pool.ask(point)
    pool.kept.pop("repair", None)
    if rows is None:
        context.incumbents.offer(point)
    elif not 0 < len(rows.lhs) <= _MOST_ROWS or not pool.has_rows:  # A no-good says nothing of what to change.
        yield Forgone(_MOST_ROWS * _STEP_WORK)
    elif context.problem.objective(point) < context.incumbents.cutoff:
        pool.kept["repair"] = _Repair(point, rows, Size(context.problem.column_count, _FIRST_FREE, LEAST_STEP))
    yield work


def _step(context: Context, pool: RowPool, grower: Grower) -> Steps[None]:
    """Move to the cheapest point nearby that satisfies one of the violated rows and has a smaller flaw."""
    tools, repair = context.tools, pool.kept["repair"]
    assert tools.sub_mip_solver is not None
    chosen = repair.rows.take(tools.generator.integers(len(repair.rows.lhs), size=1))
    if chosen.matrix.nnz == 0 or repair.failures >= _MOST_FAILURES:
        del pool.kept["repair"]
        return
    box = grower.box(repair.point, grower.seed(repair.point, chosen.matrix.indices), repair.size.free)
    restriction = Restriction(with_rows(pool.base, [chosen]), *box)
    yield grower.work + 3 * restriction.work
    repair.failures += 1
    if restriction.is_infeasible:
        repair.size.adapt(SubMipStatus.SOLVED)
        return
    violation, length = _flaw(repair.rows, repair.point)
    to_beat = violation, length if tools.generator.random() >= _LEVEL_STEPS else np.iinfo(int).max
    separate = restricted_separator(restriction, _lenient(pool, repair.rows, to_beat))
    answer = yield from tools.sub_mip_solver.solve(restriction.problem, np.inf, _STEP_WORK, separate)
    if answer.point is not None:
        yield from _go_on_from(context, pool, restriction.expand(answer.point))
    else:
        repair.size.adapt(SubMipStatus.of(answer))


def _flaw(rows: Rows, point: Floats) -> _Flaw:
    return round(float(rows.violations(point).sum()), 6), rows.matrix.nnz


def _lenient(pool: RowPool, tolerated: Rows, to_beat: _Flaw) -> Separate:
    """Make a separator that accepts any point with a smaller flaw, and never returns one of the `tolerated` rows."""
    probe = np.sin(np.arange(pool.base.column_count) ** 2.0)  # Two rows with the same activity here are the same.
    known = tolerated.matrix @ probe

    def separate(point: Floats) -> Separation:
        rows, work = pool.ask(point)
        if rows is None or (len(rows.lhs) and _flaw(rows, point) < to_beat):
            return Separation(None, work)
        is_new = ~np.isin(rows.matrix @ probe, known)
        return Separation(rows.take(is_new) if is_new.any() or len(rows.lhs) == 0 else None, work)

    return separate
