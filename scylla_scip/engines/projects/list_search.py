"""Packs a project for the kernels, and runs them."""

import functools
import graphlib
from collections import deque
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers, SparseMatrix
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.records import Records
from scylla_scip.engines.projects.annealing import STATE_TYPE, Plan, Workspace, anneal, restart
from scylla_scip.engines.projects.decoding import ARC_TYPE, OPTION_TYPE, USE_TYPE, Direction, Scoring
from scylla_scip.engines.projects.project import TOLERANCE, Options, PackingRows, Precedence, Project, Slacks

SET_UP_WORK = 200  # The set-up takes this work for each nonzero of the capacity rows.
_MODE_CHANCE, _DELAY_CHANCE = 0.3, 0.05  # These apply only to a project in which such moves can gain.


class ListSearch:
    def __init__(self, project: Project, generator: np.random.Generator) -> None:
        self._project = project
        options, bounds = project.options, project.options.task_bounds
        cheapest, last_free = _cost_steps(options)
        state = np.zeros(1, STATE_TYPE)
        state["random"], state["justified_share"] = generator.integers(2**63), 1.0
        state["delay_chance"] = _DELAY_CHANCE * _can_delay_gain(project)
        has_floors = len(np.unique(cheapest)) >= len(bounds) or state["delay_chance"][0] > 0
        state["mode_chance"] = _MODE_CHANCE * has_floors
        plans = [Plan(_topological_order(project), bounds[:-1].copy(), bounds[1:] - 1, np.zeros(2)) for _ in range(5)]
        directions = _forward(project), _backward(project)
        self._workspace = Workspace(*directions, _scoring(project), bounds, cheapest, last_free, state, *plans)
        self.start_from(bounds[1:] - 1)  # This lists the tasks by their latest starts, a good priority rule.

    @property
    def violation(self) -> float:
        """The violation of the best plan since the last start."""
        return float(self._workspace.best.merit[0])

    @property
    def cost(self) -> float:
        return float(self._workspace.best.merit[1])

    def start_from(self, chosen: Integers) -> None:
        """Forget the best plan, and list the tasks as they start under this choice of options."""
        current = self._workspace.current
        current.chosen[:], current.floor[:] = chosen, self._workspace.cheapest[chosen]
        restart(self._workspace)

    def forget_best(self) -> None:
        restart(self._workspace)

    def anneal(self, temperature: float, work: int) -> Sliced[None]:
        state = self._workspace.state[0]
        state["temperature"], state["work"] = temperature, 0
        anneal(self._workspace, work)
        yield int(state["work"])

    def point(self) -> Floats:
        """The best plan as a point of the problem, with zeros in the unknown columns. It is valid after `anneal`."""
        project, taken = self._project, np.zeros(len(self._project.columns))
        taken[self._workspace.best.chosen] = 1
        point = project.expansion @ taken + project.constant
        point[project.slacks.columns] = self._workspace.scoring.levels
        return point


@functools.cache
def warm_up() -> None:
    one, zero, empty = np.ones(1), np.zeros(1, np.int64), np.zeros(0)
    rows = PackingRows(scipy.sparse.csr_array([[1.0]]), scipy.sparse.csr_array((1, 0)), one)
    slacks = Slacks(zero[:0], empty, empty, empty, empty > 0)
    project = Project(Options(zero, zero, one, one, one), zero, [], rows, rows, slacks, rows.options, one, zero[:0])
    deque(ListSearch(project, np.random.default_rng(0)).anneal(1.0, 1), maxlen=0)


def _can_delay_gain(project: Project) -> bool:
    """Whether an early option weighs more in some scored row than the next one of its mode."""
    columns, is_continued = project.scored.options.T.tocsr(), np.diff(project.options.mode) == 0
    falls = (columns[:-1] - columns[1:]).tocoo()
    return bool((is_continued[falls.row] & (falls.data > TOLERANCE)).any())


def _cost_steps(options: Options) -> tuple[Integers, Integers]:
    """Return `cheapest` and `last_free` of the workspace."""
    cheapest, last_free = np.empty((2, len(options.cost)), np.int64)
    for first, end in pairwise(options.mode_bounds):
        cost, numbers = options.cost[first:end], np.arange(first, end)
        is_record = np.diff(np.minimum.accumulate(cost), prepend=np.inf) < -TOLERANCE
        cheapest[first:end] = np.maximum.accumulate(np.where(is_record, numbers, first))
        stops = numbers[np.diff(cost, append=np.inf) > TOLERANCE]
        last_free[first:end] = stops[np.searchsorted(stops, numbers)]
    return cheapest, last_free


def _topological_order(project: Project) -> Integers:
    predecessors: dict[int, list[int]] = {task: [] for task in range(project.options.task[-1] + 1)}
    for each in project.precedences:
        predecessors[each.after].append(each.before)
    return np.fromiter(graphlib.TopologicalSorter(predecessors).static_order(), np.int64)


def _scoring(project: Project) -> Scoring:
    rows = project.scored
    columns, slack_rows = SparseMatrix.from_scipy(rows.options.tocsc()), SparseMatrix.from_scipy(rows.slacks)
    workspaces = np.zeros(len(rows.limit)), project.slacks.lower.copy()
    return Scoring(project.options.cost, columns, rows.limit, slack_rows, project.slacks, *workspaces)


def _forward(project: Project) -> Direction:
    return _direction(project.options, project.capacities, project.precedences)


def _backward(project: Project) -> Direction:
    last_first = Options._make(each[::-1] for each in project.options)
    options = last_first._replace(
        mode=last_first.mode[0] - last_first.mode, start=-last_first.end, end=-last_first.start
    )
    capacities = project.capacities._replace(options=project.capacities.options[:, np.arange(len(options.task))[::-1]])
    reversed_arcs = [
        Precedence(each.after, each.before, each.too_late[::-1, ::-1], each.too_early[::-1, ::-1])
        for each in project.precedences
    ]
    return _direction(options, capacities, reversed_arcs)


def _direction(options: Options, capacities: PackingRows, precedences: list[Precedence]) -> Direction:
    firsts, bounds = np.unique(options.task, return_index=True)[1], options.mode_bounds
    records = np.zeros(len(options.task), OPTION_TYPE)
    records["start"], records["mode"] = options.start, options.mode - options.mode[firsts[options.task]]
    records["first"], records["last"] = bounds[options.mode], bounds[options.mode + 1] - 1
    counts = np.bincount(capacities.options.indices, minlength=len(records))
    records["first_use"], records["end_use"] = np.cumsum(counts) - counts, np.cumsum(counts)
    precedences = sorted(precedences, key=lambda each: each.after)
    arcs, tables, size = np.zeros(len(precedences), ARC_TYPE), [np.zeros(0, np.int64)], 0
    for index, each in enumerate(precedences):
        arcs[index] = each.before, size - firsts[each.before], each.too_early.shape[1]
        tables.append(each.too_early.ravel())
        size += each.too_early.size
    first_arc = np.searchsorted([each.after for each in precedences], np.arange(len(firsts) + 1))
    capacity = capacities.limit + TOLERANCE
    workspaces = capacity.copy(), np.full(len(firsts), -1)
    return Direction(records, _uses(capacities.options), first_arc, arcs, np.concatenate(tables), capacity, *workspaces)


def _uses(matrix: Any) -> Records:
    """Each option's uses, with the longest skip first, so that the first use that does not fit skips the most."""
    entries = matrix.sorted_indices().tocoo()
    is_last = np.ones(entries.nnz, np.bool_)  # A run of consecutive options with the same use of a row ends here.
    is_last[:-1] = (np.diff(entries.col) != 1) | (np.diff(entries.row) != 0) | (np.diff(entries.data) != 0)
    uses = np.zeros(entries.nnz, USE_TYPE)
    uses["amount"], uses["row"] = entries.data, entries.row
    uses["skip"] = entries.col[is_last][np.cumsum(is_last) - is_last] + 1
    return uses[np.argsort(entries.col * np.int64(matrix.shape[1] + 1) - uses["skip"], kind="stable")]
