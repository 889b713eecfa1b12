"""Runs a number of PDHG steps as a queue of tasks, on one thread or several.

A *task* is one block's product and update, and may start once the half step before it is done. Each thread works
through its own range of blocks, which keeps its data in its own cache, and then takes what is left of the others'.
Nobody waits for a thread that holds no task, so a helper that finds no free core costs little. A block's result does
not depend on who computes it, so any number of threads gives the same bits.
"""

import contextlib
import os
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.core.problem import Floats, Indices, Integers
from scylla_scip.core.records import as_int
from scylla_scip.engines.lp import atomics
from scylla_scip.engines.lp.measures import ColumnSums, Measures, RowSums, measure_columns, measure_rows
from scylla_scip.engines.lp.packed import BLOCK_LINES, PackedMatrix, Singles, multiply_block
from scylla_scip.engines.lp.steps import Dual, Primal, find_sources, step_dual, step_primal

# The counters: the tasks done, then one for each thread's range, each in a cache line of its own.
_DONE, _SPACING = 0, 16
_PATIENCE = 100_000  # A waiting thread yields its core after so many reads of the counter, some 50 microseconds.
_BLOCKS_PER_THREAD = 48  # With fewer blocks for each thread, waiting and cache traffic outweigh the gain.


class Sweep(NamedTuple):
    steps: int
    steps_before: int  # Since the restart.
    tau: float
    sigma: float
    is_linear: bool
    measures: bool  # Whether the last candidate is measured.


class Sweeper:
    def __init__(self, columns: PackedMatrix, rows: PackedMatrix, primal: Primal, dual: Dual, threads: int) -> None:
        self._column_blocks = len(columns.is_all_ones)
        blocks = self._column_blocks + len(rows.is_all_ones)
        self._sums = np.zeros((blocks, len(ColumnSums._fields)))
        first_lines = np.concatenate([columns.block_line[:-1], rows.block_line[:-1]])
        self._sources = first_lines.repeat(4).reshape(blocks, 4)
        self._data = (columns, rows, primal, dual, self._sources, self._sums)
        _find_sources(rows, self._sources[self._column_blocks :], dual.step, dual.lhs, dual.rhs)
        self._scratch = np.empty(2 * BLOCK_LINES)
        self.threads = max(1, min(threads, blocks // _BLOCKS_PER_THREAD))
        self._pools: dict[int, ThreadPoolExecutor] = {}  # By process: threads do not survive a fork.

    def refresh(self, is_linear: bool) -> None:
        """Call it after a change to the bounds, the objective or the candidate."""
        if self._column_blocks < 2:
            return
        columns, _, primal = self._data[:3]
        sources = self._sources[: self._column_blocks]
        _find_sources(columns, sources, primal.step, primal.lower, primal.upper, primal.cost)

    def anchor_at_candidate(self) -> None:
        primal, dual = self._data[2:4]
        primal.anchor[:] = primal.reflected[:] = primal.candidate
        dual.anchor[:] = dual.current[:] = dual.candidate

    def run(self, sweep: Sweep) -> None:
        # Fresh counters: a helper that turns up late finds its own sweep finished, and touches nothing.
        counters = np.zeros((self.threads + 1) * _SPACING, np.int64)
        if self.threads > 1:
            self._call_helpers(sweep, counters)
        self._work(sweep, counters, 0, self._scratch)

    def measures(self) -> Measures:
        """Those of the last sweep that took any."""
        with np.errstate(all="ignore"):
            columns = self._sums[: self._column_blocks].sum(axis=0).tolist()
            rows = self._sums[self._column_blocks :, : len(RowSums._fields)].sum(axis=0).tolist()
        return Measures(ColumnSums(*columns), RowSums(*rows))

    def store_candidate(self) -> None:
        """Bring the candidate into the vectors that the sweeper was given. Here the steps write to those anyway."""

    def _call_helpers(self, sweep: Sweep, counters: Integers) -> None:
        process = os.getpid()
        if process not in self._pools:
            self._pools[process] = ThreadPoolExecutor(self.threads - 1, thread_name_prefix="scylla-pdhg")
        # Where no thread can be started, as at interpreter exit, the caller does all the tasks.
        with contextlib.suppress(RuntimeError):
            for thread in range(1, self.threads):
                self._pools[process].submit(self._work, sweep, counters, thread, np.empty_like(self._scratch))

    def _work(self, sweep: Sweep, counters: Integers, thread: int, scratch: Floats) -> None:
        while not _do_tasks(*self._data, sweep, counters, thread, scratch):
            time.sleep(0)


def _find_sources(matrix: PackedMatrix, sources: Indices, *vectors: Floats | Singles) -> None:
    for field, vector in enumerate(vectors):
        find_sources(vector.view(np.uint32), vector.itemsize // 4, matrix.block_line, sources, field)


@kernel
def _do_tasks(
    columns: PackedMatrix,
    rows: PackedMatrix,
    primal: Primal,
    dual: Dual,
    sources: Indices,
    sums: Floats,
    sweep: Sweep,
    counters: Integers,
    thread: int,
    scratch: Floats,
) -> bool:
    """Returns True once the sweep is done, and False after a long wait for another thread."""
    threads, prerequisites = len(counters) // _SPACING - 1, as_int(0)
    for half_step in range(2 * (sweep.steps + sweep.measures)):
        if not _wait(counters, prerequisites):
            return False
        step, is_primal = half_step // 2, half_step % 2 == 0
        is_measuring, age = step == sweep.steps, sweep.steps_before + step
        last_share, share = age / (age + 1), (age + 1) / (age + 2)
        matrix, offset = (columns, 0) if is_primal else (rows, len(columns.is_all_ones))
        blocks = len(matrix.is_all_ones)
        if is_measuring:
            vector = dual.candidate if is_primal else primal.candidate
        else:
            vector = dual.current if is_primal else primal.reflected

        done = 0
        while True:
            block = _claim(counters, thread, threads, prerequisites, blocks)
            if block < 0:
                break
            first, end = matrix.block_line[block], matrix.block_line[block + 1]
            products, candidate = scratch[: end - first], scratch[BLOCK_LINES:]
            if step == sweep.steps - 1:  # Only the last candidate goes out to memory.
                candidate = (primal.candidate if is_primal else dual.candidate)[first:end]
                products = products if is_primal else dual.reflected_activity[first:end]
            multiply_block(matrix, block, vector, products)
            if is_measuring and is_primal:
                measure_columns(primal, first, products, sweep.is_linear, sums[block])
            elif is_measuring:
                measure_rows(dual, first, products, last_share, sums[offset + block])
            elif is_primal:
                step_primal(primal, first, sources[block], products, sweep.tau, last_share, sweep.is_linear, candidate)
            else:
                step_dual(dual, first, sources[offset + block], products, sweep.sigma, share, candidate)
            done += 1
        atomics.add(counters, _DONE, done)
        prerequisites += blocks
    return _wait(counters, prerequisites)


@inline
def _claim(counters: Integers, thread: int, threads: int, tasks_before: int, blocks: int) -> int:
    """A free block of the half step that follows `tasks_before` tasks, from the thread's own range if it can; or -1."""
    for turn in range(threads):
        owner = (thread + turn) % threads
        counter = (owner + 1) * _SPACING  # It holds the number of the range's next task, or less before its first.
        first, end = tasks_before + blocks * owner // threads, tasks_before + blocks * (owner + 1) // threads
        while True:
            seen = atomics.read(counters, counter)
            task = seen if seen > first else first
            if task >= end:
                break
            if atomics.replace(counters, counter, seen, task + 1):
                return task - tasks_before
    return -1


@inline
def _wait(counters: Integers, tasks: int) -> bool:
    """Spin until so many tasks are done, or patience ends."""
    for _ in range(_PATIENCE):  # noqa: SIM110 (numba has no `any` over a generator)
        if atomics.read(counters, _DONE) >= tasks:
            return True
    return False
