"""Puts the options of all tasks on one axis of time.

An *event* is a moment that several modes share: the period of a capacity row, or the moment at which a precedence is
tight. Each mode knows where its events lie among its own options. The modes are shifted and mirrored until they agree.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.projects.project import Options
from scylla_scip.structure.projects.modes import Evidence, dense, gather_evidence, modes, positions
from scylla_scip.structure.projects.packing import Packing
from scylla_scip.structure.projects.tasks import Tasks

CALLS_WORK = 500_000  # The work of the calls of NumPy and SciPy for one task, mode or precedence.
ENTRY_WORK = 100  # The work of a stage of the detection, for each nonzero.
_LEVELS = 1_000_003  # A ramp's coefficients are rounded to multiples of one over this prime, to name its events.


class _Mode(NamedTuple):
    options: Integers
    middle: Floats  # The middle of each option's duration, on the mode's own axis.
    duration: float
    events: Any  # Each event is a complex number: its row, and its level if that row is a ramp.
    moments: Floats  # The events lie here on the mode's own axis.


def find_times(packing: Packing, tasks: Tasks) -> Sliced[Options | None]:
    """The options keep their order. Return None if most of them have no order in time."""
    evidence, found = gather_evidence(packing.rows, tasks.membership), []
    yield ENTRY_WORK * packing.rows.options.nnz
    for task, (first, end) in enumerate(pairwise(np.append(0, np.cumsum(np.bincount(tasks.task))))):
        (rows, ramps), shared = dense(evidence.ramps[first:end]), evidence.shared[first:end]
        position = positions(ramps, shared)
        mode = modes(position, shared)
        for own in (np.flatnonzero(mode == each) for each in range(mode.max() + 1)):
            periods, middles, duration = _periods(shared[own], position[own], evidence)
            levels, moments = _tight_levels(task, rows, ramps[:, own], position[own], duration, evidence)
            found.append(_Mode(first + own, position[own], duration, np.r_[periods, levels], np.r_[middles, moments]))
        yield CALLS_WORK * (2 + mode.max()) + ENTRY_WORK * shared.nnz
    ordered = [each for each in found if np.ptp(each.middle) > 0 or len(each.events)]
    if 2 * sum(len(each.options) for each in ordered) < len(tasks.task):
        return None
    start, end = np.full((2, len(tasks.task)), np.nan)
    pressure = _pressure(packing)
    for group in (yield from _aligned(ordered)):
        _write_times(group, pressure, start, end)
    _time_by_rows(evidence.shared, start, end)
    mode = np.empty(len(start), np.int64)
    for number, each in enumerate(found):
        mode[each.options] = number
    return Options(tasks.task, mode, start, end, packing.cost)


def _common_span(matrix: Any, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The latest start and the earliest end of the options in each row. NaN stands for an unknown time."""
    latest, earliest = np.full((2, matrix.shape[0]), np.nan)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    latest[filled] = np.fmax.reduceat(start[matrix.indices], matrix.indptr[filled])
    earliest[filled] = np.fmin.reduceat(end[matrix.indices], matrix.indptr[filled])
    return latest, earliest


def _periods(shared: Any, position: Floats, evidence: Evidence) -> tuple[Integers, Floats, float]:
    """Return the mode's capacity rows, their moments, and its duration."""
    rows = np.unique(shared.indices)
    rows = rows[evidence.is_contested[rows]]
    high, low = _common_span(shared[:, rows].T.tocsr(), position, position)
    # The ends of the task's time window cut some rows short. These serve only if there are no others.
    cuts = (low == position.min()).astype(np.int64) + (high == position.max())
    is_used = cuts == min(cuts.min(initial=1), 1)
    duration = float(np.median((high - low + 1)[is_used])) if is_used.any() else 0.0
    return rows[is_used], (low + high)[is_used] / 2, duration


def _tight_levels(
    task: int, rows: Integers, ramps: Floats, position: Floats, duration: float, evidence: Evidence
) -> tuple[Any, Floats]:
    """Return the events of the mode's precedences and their moments. A tight one has an end and a start coincide."""
    first, second = evidence.ramp_tasks[rows].T[:, :, None]
    levels = np.rint(_LEVELS * np.where(first == task, ramps, evidence.ramp_limit[rows, None] - ramps))
    moments = position + np.sign(ramps @ (position - position.mean()))[:, None] * duration / 2
    is_sloped = (ramps > ramps.min(axis=1, keepdims=True)) & (ramps < ramps.max(axis=1, keepdims=True))
    is_used = is_sloped & (first != second)
    return (-1 - rows[:, None] + 1j * levels)[is_used], moments[is_used]


def _aligned(found: list[_Mode]) -> Sliced[list[list[_Mode]]]:
    """Return groups of modes that share one axis. The next mode is always the one with the most known events."""
    sizes = np.array([len(each.events) for each in found])
    events = np.unique(np.concatenate([each.events for each in found]), return_inverse=True)[1]
    owners = scipy.sparse.csr_array(
        (np.ones(len(events)), (events, np.repeat(np.arange(len(found)), sizes))), (len(events), len(found))
    )
    own_events, times = np.split(events, np.cumsum(sizes)), np.full(len(events), np.nan)
    known = sizes / (sizes.max() + 1)  # The fraction lets the largest mode begin each group.
    groups: list[list[_Mode]] = []
    for _ in found:
        number = known.argmax()
        mode, own = found[number], own_events[number]
        is_new = np.isnan(times[own])
        if is_new.all():
            groups.append([])
        sign, shift = _fit(mode.moments[~is_new], times[own[~is_new]])
        times[own[is_new]] = sign * mode.moments[is_new] + shift
        groups[-1].append(mode._replace(middle=sign * mode.middle + shift))
        known += owners[own[is_new]].sum(axis=0)
        known[number] = -np.inf
        yield CALLS_WORK
    return groups


def _fit(moments: Floats, times: Floats) -> tuple[int, float]:
    """The sign and the shift that map most moments to their times. Medians ignore the rows that are no events."""
    if len(moments) == 0:
        return 1, 0.0
    shifts = np.array([times - moments, times + moments])
    medians = np.median(shifts, axis=1)
    forwards, backwards = np.median(np.abs(shifts - medians[:, None]), axis=1)
    return (1, medians[0]) if forwards <= backwards else (-1, medians[1])


def _pressure(packing: Packing) -> Floats:
    """What each option adds to the cost, directly or through the slacks."""
    rows = packing.rows
    return packing.cost / (np.abs(packing.cost).max() or 1.0) + rows.options.T @ (rows.slacks @ packing.slacks.cost < 0)


def _write_times(group: list[_Mode], pressure: Floats, start: Floats, end: Floats) -> None:
    """The rows read the same in both directions. Time runs in the one in which the cost rises, and begins at zero."""
    trend = sum((pressure[each.options] * (each.middle - each.middle.mean())).sum() for each in group)
    sign = -1 if trend < 0 else 1
    origin = min((sign * each.middle).min() - each.duration / 2 for each in group)
    for each in group:
        start[each.options] = sign * each.middle - each.duration / 2 - origin
        end[each.options] = start[each.options] + each.duration


def _time_by_rows(shared: Any, start: Floats, end: Floats) -> None:
    """A task of one period with no ramp has no order of its own. Its options take the times of their rows."""
    is_open = np.isnan(start)
    if is_open.any():
        latest_start, earliest_end = _common_span(shared.T.tocsr(), start, end)
        periods = np.where(latest_start < earliest_end + 1, latest_start, np.nan)
        start[is_open] = np.nan_to_num(_common_span(shared[np.flatnonzero(is_open)], periods, periods)[1])
        end[is_open] = start[is_open] + 1
