"""What PDHG derives from a problem's rows once, and all LP solvers on that problem share."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from scylla_scip.core.kernel import kernel
from scylla_scip.core.problem import Floats, Indices, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.lp.gpu_sweep import GpuMatrices
from scylla_scip.engines.lp.measures import Norms
from scylla_scip.engines.lp.packed import Layout, PackedMatrix, Singles
from scylla_scip.engines.lp.scaling import scale_factors

# Up to here a matrix is small beside the caches, and values that single precision would round stay in double.
# Beyond it they are rounded, by at most 6e-8 of their size.
_DOUBLE_PRECISION_NONZEROS = 500_000
_SCALE_RANGE = (1e-18, 1e18)  # Their squares fit single precision.
_OUTLIER = 10.0  # No scaled side counts for more than this many times the median one.
_VECTOR_WORK = 10  # For each element of a vector that the set-up derives.


class Relaxation:
    """The orders exist at once; all else is valid once `prepare` has run to its end."""

    rows: PackedMatrix
    columns: PackedMatrix
    side_norms: Norms

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._row_layout, self._column_layout = Layout(problem.rows), Layout(problem.columns)
        self.row_order, self.column_order = self._row_layout.order, self._column_layout.order
        self.lhs, self.rhs = np.empty((2, problem.row_count))
        self.row_step = np.ones(problem.row_count, np.float32)
        self.column_step = np.ones(problem.column_count, np.float32)
        self._set_up: Iterator[int] | None = None

    def prepare(self) -> Iterator[int]:
        """Do what is left of the set-up in slices, since it takes longer than a limit may wait on a large model.

        LP solvers that take turns share one set-up, and one that is dropped leaves it for the next to finish.
        """
        self._set_up = self._set_up or self._scale_and_pack()
        while (work := next(self._set_up, None)) is not None:
            yield work

    @cached_property
    def on_gpu(self) -> GpuMatrices:
        return GpuMatrices(self.columns, self.rows)

    def _scale_and_pack(self) -> Sliced[None]:
        problem = self.problem
        row_scale, column_scale = yield from scale_factors(problem)
        self.row_step[:] = np.square(row_scale.take(self.row_order).clip(*_SCALE_RANGE))
        self.column_step[:] = np.square(column_scale.take(self.column_order).clip(*_SCALE_RANGE))
        yield _VECTOR_WORK * (problem.row_count + problem.column_count)
        self.side_norms = _side_norms(problem, row_scale)
        self.lhs[:], self.rhs[:] = problem.lhs.take(self.row_order), problem.rhs.take(self.row_order)
        del row_scale, column_scale
        yield 2 * _VECTOR_WORK * problem.row_count
        in_double = self._needs_double()
        self.rows = yield from self._row_layout.pack(self._column_layout, in_double)
        self.columns = yield from self._column_layout.pack(self._row_layout, in_double)

    def _needs_double(self) -> bool:
        values = self.problem.rows.values
        with np.errstate(over="ignore"):
            return len(values) <= _DOUBLE_PRECISION_NONZEROS and bool((values.astype(np.float32) != values).any())


def _side_norms(problem: Problem, row_scale: Floats) -> Norms:
    """The plain norm is PDLP's. The scaled one caps outliers, which mostly belong to big-M rows."""
    sides = np.abs([problem.lhs, problem.rhs])
    sides[sides == np.inf] = 0.0
    sizes = sides.max(axis=0)
    scaled = (sizes * row_scale)[sizes > 0]
    if len(scaled):
        middle = (len(scaled) - 1) // 2
        scaled = np.minimum(scaled, _OUTLIER * max(1.0, np.partition(scaled, middle)[middle]))
    return Norms(math.sqrt(np.square(sizes).sum()), math.sqrt(np.square(scaled).sum()))


@kernel
def load(source: Floats, order: Indices, step: Singles, packed: Floats) -> tuple[float, float]:
    """Copy a vector into packed order. Returns its squared norm, plain and scaled as a cost or a side is."""
    plain = scaled = 0.0
    for place in range(len(order)):
        value = source[order[place]]
        packed[place] = value
        plain += value * value
        scaled += value * value * step[place]
    return plain, scaled


@kernel
def unload(packed: Floats, order: Indices, result: Floats) -> bool:
    """Copy a vector back into the problem's order. Returns whether it is finite."""
    is_finite = True
    for place in range(len(order)):
        result[order[place]] = packed[place]
        is_finite &= abs(packed[place]) < np.inf
    return is_finite
