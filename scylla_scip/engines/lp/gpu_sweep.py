"""Runs a number of PDHG steps on a GPU, with the kernels of gpu.cu.

The vectors stay on the device for a whole projection. Only the measures come back meanwhile, as the host decides on
restarts.
"""

from typing import Any

import numpy as np

from scylla_scip.engines.lp.gpu import WARP, DeviceArray, Gpu, pointers
from scylla_scip.engines.lp.lanes import LANES
from scylla_scip.engines.lp.measures import FAR, ColumnSums, Measures, RowSums
from scylla_scip.engines.lp.packed import PackedMatrix
from scylla_scip.engines.lp.steps import Dual, Primal
from scylla_scip.engines.lp.sweep import Sweep

_NARROW_ENTRIES = 64  # A piece with more entries gets a whole warp.
_PIECE_ENTRIES = 2048  # A longer line is cut into pieces, lest the whole device wait for one warp.
_MEASURING_WARPS = 2048


class _Matrix:
    """A packed matrix on the device. A *piece* is a bundle of short lines, or a part of a long line."""

    def __init__(self, gpu: Gpu, packed: PackedMatrix) -> None:
        self._gpu = gpu
        short, starts = packed.short_bundles, packed.bundle_start.astype(np.int64)
        self._short_lines, self.lines = LANES * short, int(packed.block_line[-1])
        # The long lines' pieces put their sums behind the products, and a second kernel adds those up.
        counts = -(-np.diff(starts[short:]) // _PIECE_ENTRIES)
        pieces_before = np.concatenate([[0], counts.cumsum()])
        parts = np.arange(pieces_before[-1])
        part_starts = (starts[short:] - _PIECE_ENTRIES * pieces_before)[:-1].repeat(counts) + _PIECE_ENTRIES * parts
        edges = np.concatenate([starts[:short], part_starts, starts[-1:]])
        outputs = np.concatenate([LANES * np.arange(short), self.lines + LANES * parts])
        pieces, is_wide = np.column_stack([edges[:-1], edges[1:], outputs]), np.diff(edges) > _NARROW_ENTRIES
        pieces = np.concatenate([pieces[is_wide], pieces[~is_wide]]).astype(np.uint32)

        self._pieces, self._wide_pieces = len(pieces), int(np.count_nonzero(is_wide))
        self.product_length = self.lines + LANES * len(parts)
        self._partial_starts = gpu.copy_of((self.lines + LANES * pieces_before).astype(np.uint32))
        self._arrays = [gpu.copy_of(each) for each in (pieces, packed.indices, packed.singles, packed.doubles)]
        self._pointers = pointers(*self._arrays)

    def multiply(self, vector: DeviceArray, products: DeviceArray) -> None:
        wide, pieces, long_lines = self._wide_pieces, self._pieces, self.lines - self._short_lines
        threads = WARP * wide + LANES * (pieces - wide)
        self._gpu.launch("multiply", threads, self._pointers, wide, pieces, vector, products)
        self._gpu.launch("add_pieces", WARP * long_lines, self._partial_starts, self._short_lines, long_lines, products)


class GpuMatrices:
    """What the LP solvers on one problem share on the device."""

    def __init__(self, columns: PackedMatrix, rows: PackedMatrix) -> None:
        self.gpu = Gpu()
        with self.gpu.in_use():
            self.columns, self.rows = _Matrix(self.gpu, columns), _Matrix(self.gpu, rows)


class GpuSweeper:
    """It has the methods of `sweep.Sweeper`, and each may raise a `GpuError`."""

    threads = 1

    def __init__(self, matrices: GpuMatrices, primal: Primal, dual: Dual) -> None:
        self._gpu = gpu = matrices.gpu
        self._columns, self._rows = matrices.columns, matrices.rows
        self._host_primal, self._host_dual = primal, dual
        with gpu.in_use():
            self._column_products = gpu.zeros(self._columns.product_length)
            self._row_products = gpu.zeros(self._rows.product_length)
            self._primal: Any = Primal._make(
                gpu.copy_of(each) if each is primal.step else gpu.zeros(len(each)) for each in primal
            )
            iterates = [gpu.zeros(len(each)) for each in (dual.current, dual.anchor, dual.candidate)]
            constants = [gpu.copy_of(each) for each in (dual.step, dual.lhs, dual.rhs)]
            self._dual: Any = Dual._make([*iterates, *constants, gpu.zeros(self._rows.product_length)])
            self._sums = [gpu.zeros((_MEASURING_WARPS, len(each._fields))) for each in (ColumnSums, RowSums)]
        self._primal_pointers, self._dual_pointers = pointers(*self._primal), pointers(*self._dual)

    def refresh(self, is_linear: bool) -> None:
        names = ("candidate", "lower", "upper", "cost", *(() if is_linear else ("curvature", "weight", "target")))
        with self._gpu.in_use():
            for name in names:
                getattr(self._primal, name).set(getattr(self._host_primal, name))
            self._dual.candidate.set(self._host_dual.candidate)

    def anchor_at_candidate(self) -> None:
        with self._gpu.in_use():
            self._primal.anchor[:] = self._primal.reflected[:] = self._primal.candidate
            self._dual.anchor[:] = self._dual.current[:] = self._dual.candidate

    def run(self, sweep: Sweep) -> None:
        """Queue the steps. They are done by the time that `measures` returns."""
        with self._gpu.in_use():
            end = sweep.steps_before + sweep.steps
            for age in range(sweep.steps_before, end):
                self._step(sweep, age / (age + 1), (age + 1) / (age + 2))
            if sweep.measures:
                self._measure(sweep.is_linear, end / (end + 1))

    def measures(self) -> Measures:
        with self._gpu.in_use(), np.errstate(all="ignore"):
            columns, rows = (each.get().sum(axis=0).tolist() for each in self._sums)
        return Measures(ColumnSums(*columns), RowSums(*rows))

    def store_candidate(self) -> None:
        with self._gpu.in_use():
            self._primal.candidate.get(out=self._host_primal.candidate)
            self._dual.candidate.get(out=self._host_dual.candidate)

    def _step(self, sweep: Sweep, last_share: float, share: float) -> None:
        columns, rows, launch, products = self._columns, self._rows, self._gpu.launch, self._column_products
        columns.multiply(self._dual.current, products)
        constants = (sweep.tau, last_share, sweep.is_linear)
        launch("step_primal", columns.lines, self._primal_pointers, columns.lines, products, *constants)
        rows.multiply(self._primal.reflected, self._dual.reflected_activity)
        launch("step_dual", rows.lines, self._dual_pointers, rows.lines, sweep.sigma, share)

    def _measure(self, is_linear: bool, share: float) -> None:
        columns, rows, launch, threads = self._columns, self._rows, self._gpu.launch, WARP * _MEASURING_WARPS
        (column_sums, row_sums), products = self._sums, self._column_products
        columns.multiply(self._dual.candidate, products)
        launch("measure_columns", threads, self._primal_pointers, columns.lines, products, is_linear, FAR, column_sums)
        rows.multiply(self._primal.candidate, self._row_products)
        launch("measure_rows", threads, self._dual_pointers, rows.lines, self._row_products, share, row_sums)
