"""Finds the precedences among the rows on two tasks, and tabulates which options each of them rules out."""

from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.projects.project import TOLERANCE, Options, PackingRows, Precedence
from scylla_scip.structure.projects.modes import outer_tasks
from scylla_scip.structure.projects.times import CALLS_WORK, ENTRY_WORK

_LEAST_LAG = -0.5  # A precedence that lets its second task start earlier than this after its first is a maximum lag.


def find_precedences(rows: PackingRows, tasks: Any, options: Options) -> Sliced[tuple[list[Precedence], Flags]]:
    """Return precedences with no cycle, and the rows that they stand for. `tasks` marks the tasks in each row."""
    candidates = np.flatnonzero((np.diff(tasks.indptr) == 2) & ~rows.has_slack)
    pairs, pair_of_row = _ordered_pairs(rows.options[candidates], outer_tasks(tasks[candidates]), options)
    precedences, lags, task_bounds, mode_bounds = [], [], options.task_bounds, options.mode_bounds
    for number, (before, after) in enumerate(pairs):
        own = candidates[pair_of_row == number]
        block, limit = rows.options[own], rows.limit[own]
        first, second = (slice(task_bounds[task], task_bounds[task + 1]) for task in (before, after))
        uses = [block[:, each].toarray() for each in (first, second)]
        cuts = [mode_bounds[np.unique(options.mode[each])[1:]] - each.start for each in (first, second)]
        too_early = [_ruled_out(mode, uses[0], limit) for mode in np.split(uses[1], cuts[1], axis=1)]
        too_late = [_ruled_out(mode[:, ::-1], uses[1], limit) for mode in np.split(uses[0], cuts[0], axis=1)]
        precedences.append(Precedence(int(before), int(after), np.array(too_early), np.array(too_late)))
        gaps = options.start[second][too_early[0] - 1] + 1 - options.start[first]
        lags.append(gaps[too_early[0] > 0].max(initial=-np.inf))
        yield CALLS_WORK + ENTRY_WORK * uses[0].size
    is_kept = ~_is_on_cycle(pairs) | (np.array(lags) > _LEAST_LAG)
    is_kept[is_kept] = ~_is_on_cycle(pairs[is_kept])
    is_covered = np.zeros(len(rows.limit), np.bool_)
    is_covered[candidates] = np.append(is_kept, False)[pair_of_row]
    return [precedences[number] for number in np.flatnonzero(is_kept)], is_covered


def _ordered_pairs(matrix: Any, outer: Integers, options: Options) -> tuple[Integers, Integers]:
    """Return the pairs of tasks with a precedence, and the pair of each row, which is -1 if it has none.

    A precedence weighs on the late options of its first task, and on the early options of its second.
    """
    bounds, task_count = options.mode_bounds, options.task[-1] + 1
    ends = np.append(bounds[1:] - 1, bounds[:-1])
    signs = np.repeat([1.0, -1.0], len(bounds) - 1)
    last_less_first = scipy.sparse.csr_array((signs, (ends, options.task[ends])), (bounds[-1], task_count))
    changes = (matrix @ last_less_first).tocoo()
    trends = np.zeros(outer.shape)
    trends[changes.row, (changes.col == outer[changes.row, 1]).astype(np.int64)] = np.sign(changes.data.round(9))
    keys = np.where(trends[:, 0] >= trends[:, 1], outer @ [task_count, 1], outer @ [1, task_count])
    proven = np.unique(keys[trends.prod(axis=1) < 0])
    # A row that shows no direction joins the precedence of its two tasks, whichever of them comes first.
    is_level = trends[:, 0] == trends[:, 1]
    keys = np.where(is_level & ~np.isin(keys, proven), outer @ [1, task_count], keys)
    belongs = np.isin(keys, proven) & (trends.prod(axis=1) <= 0)
    return np.stack(np.divmod(proven, task_count), axis=1), np.where(belongs, np.searchsorted(proven, keys), -1)


def _ruled_out(mode: Floats, other: Floats, limit: Floats) -> Integers:
    """For each option of the other task, count the mode's options up to the last one that breaks a row with it."""
    falling = np.maximum.accumulate(mode[:, ::-1], axis=1)[:, ::-1]
    room = np.clip(limit[:, None] - other + TOLERANCE, -0.5, 1.5)
    # The coefficients lie between 0 and 1, so these offsets let one search serve all rows.
    rows = np.arange(len(limit))[:, None]
    places = np.searchsorted((3 * rows - falling).ravel(), 3 * rows - room)
    return (places - rows * mode.shape[1]).max(axis=0)


def _is_on_cycle(pairs: Integers) -> Flags:
    from scipy.sparse.csgraph import connected_components  # Other models are spared its import.

    count = pairs.max(initial=0) + 1
    graph = scipy.sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T.astype(np.int32))), (count, count))
    component = connected_components(graph, connection="strong")[1]
    return component[pairs[:, 0]] == component[pairs[:, 1]]
