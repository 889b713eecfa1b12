"""The state of a local search on a problem with quadratic terms, and how it is built.

With all other variables fixed, the objective and each row are parabolas in one variable. The state keeps the slopes
of these parabolas up to date, so scoring a move takes constant time for the objective and for each row that it touches.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from scylla_scip.core.problem import Flags, Floats, Indices, Problem, SparseMatrix
from scylla_scip.core.quadratic import QuadraticRows
from scylla_scip.core.records import Records, record_type
from scylla_scip.engines.quadratic.chain_kinds import LONGEST_CHAIN, new_kinds

NOT_LISTED = -1
_LARGEST_TABLE = 3000**2  # Entries of a dense copy of the Hessian.
_ROW_TOLERANCE = 1e-9  # Of a row's typical coefficient and sides.
_NOISE_COUNT = 8192

_VARIABLE_TYPE = record_type(
    value="f8",
    lower="f8",
    upper="f8",
    gradient="f8",  # Of the objective, without the moves of the open chain.
    curvature="f8",  # The objective's second derivative.
    step="f4",  # A length of move that is often accepted.
    first="u4",  # Its slots.
    end="u4",
    direction="i1",  # In which the open chain has moved it, or 0.
    is_integer="?",
    has_products="?",  # In the objective.
    is_unsaved="?",  # Its value may differ from that in `best`.
)
# One variable in one row: a shift d changes the row's activity by slope d + square d^2.
_SLOT_TYPE = record_type(slope="f8", square="f8", row="u4")
_ROW_TYPE = record_type(
    activity="f8",
    lhs="f8",
    rhs="f8",
    settled="f8",  # The violation without the moves of the open chain.
    weight="f8",
    per_unit="f4",  # The inverse of a typical coefficient.
    tolerance="f4",
    first="u4",  # Its members.
    end="u4",
    place="i4",  # In `violated`.
    is_queued="?",
)
_MEMBER_TYPE = record_type(variable="u4", slot="u4")
_LINK_TYPE = record_type(shift="f8", old_value="f8", variable="u4")
_STATE_TYPE = record_type(
    work="i8",
    chains="i8",  # That were tried.
    moves="i8",  # Chains that were accepted.
    objective="f8",
    best_objective="f8",  # Infinite until there is a feasible point.
    violated="i8",
    fewest_violated="i8",
    unsaved="i8",
    length="i8",  # Of the open chain.
    queue_head="i8",
    queue_tail="i8",
    temperature="f8",
    penalty="f8",  # A factor on all weights.
    growth="f8",  # The factor on the weight of a violated row whose repair is rejected.
    heavy_weight="f8",  # From here on a weight grows by equal steps, so that old failures still count.
    decay="f8",  # The factor on `penalty` for each chain that starts from a feasible point.
    kind="i8",  # Of chain, whose turn it is.
    cursor="i8",  # In `movable`.
    random="u8",
)


class Landscape(NamedTuple):
    variables: Records
    slots: Records  # Sorted by variable.
    rows: Records  # The linear rows, and then the quadratic ones.
    members: Records  # The slots again, sorted by row.
    couplings: SparseMatrix  # For each variable, the slots whose slopes change with it, and at which rate.
    hessian: SparseMatrix  # Without its diagonal.
    table: NDArray[np.float32]  # The same as a dense matrix, row after row, or empty if that would be too large.
    movable: Indices
    kinds: Records
    chain: Records  # The moves that have been made on trial.
    queue: Indices  # A ring of the rows that those moves may have broken.
    violated: Indices
    best: Floats  # The best feasible point or, before there is one, that with the fewest violated rows.
    unsaved: Indices
    noise: NDArray[np.float32]  # Exponential variates.
    state: Records


class Terrain:
    """Builds a `Landscape`, and recomputes it for a point."""

    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self._problem = problem
        linear, products, lhs, rhs = _all_rows(problem)
        slots, members, couplings, self._base_slopes = _slots(linear, products)
        self._couplings = couplings
        hessian, diagonal = _split_hessian(problem)
        variables = _variables(problem, hessian, diagonal)
        starts = np.searchsorted(members["variable"][np.argsort(members["slot"])], np.arange(problem.column_count + 1))
        variables["first"], variables["end"] = starts[:-1], starts[1:]
        state = np.zeros(1, _STATE_TYPE)
        state["random"], state["penalty"] = generator.integers(2**63), 1.0
        has_table = hessian.nnz > 0 and problem.column_count**2 <= _LARGEST_TABLE
        self.landscape = Landscape(
            variables=variables,
            slots=slots,
            rows=_rows(problem, linear, products, lhs, rhs, slots["row"]),
            members=members,
            couplings=SparseMatrix.from_scipy(couplings),
            hessian=SparseMatrix.from_scipy(hessian),
            table=hessian.astype(np.float32).toarray().ravel() if has_table else np.empty(0, np.float32),
            movable=generator.permutation(_movable(problem)).astype(np.uint32),
            kinds=new_kinds(),
            chain=np.zeros(LONGEST_CHAIN, _LINK_TYPE),
            queue=np.zeros(1 << len(lhs).bit_length(), np.uint32),
            violated=np.zeros(len(lhs), np.uint32),
            best=np.zeros(problem.column_count),
            unsaved=np.zeros(problem.column_count, np.uint32),
            noise=generator.standard_exponential(_NOISE_COUNT, np.float32),
            state=state,
        )

    def recompute(self, point: Floats) -> None:
        """Set all that depends on the point, free of the rounding errors that moves build up."""
        problem, land = self._problem, self.landscape
        land.variables["value"], land.variables["gradient"] = point, problem.gradient(point)
        activities = problem.rows.times(point)
        if problem.quadratic_rows is not None:
            land.slots["slope"] = self._base_slopes + point @ self._couplings
            activities = np.append(activities, problem.quadratic_rows.activities(point))
        rows = land.rows
        violations = np.maximum(rows["lhs"] - activities, activities - rows["rhs"])
        violated = np.flatnonzero(violations > rows["tolerance"])
        rows["activity"], rows["settled"], rows["place"] = activities, 0.0, NOT_LISTED
        rows["settled"][violated], rows["place"][violated] = violations[violated], np.arange(len(violated))
        land.violated[: len(violated)] = violated
        land.state["violated"], land.state["objective"] = len(violated), problem.objective(point)


class _Products(NamedTuple):
    rows: NDArray[np.int32]
    first: NDArray[np.int32]
    second: NDArray[np.int32]
    values: Floats


def _all_rows(problem: Problem) -> tuple[Any, _Products, Floats, Floats]:
    """The linear parts, products and sides of both kinds of row. Squares of two-valued variables become linear."""
    width, none = problem.column_count, np.empty(0, np.int64)
    quadratic = problem.quadratic_rows or QuadraticRows.build(np.empty((0, width)), none, none, none, none, [], [])
    rows, first, second = (each.view(np.int32) for each in (quadratic.term_rows(), quadratic.first, quadratic.second))
    is_linear: Flags = (first == second) & (problem.is_integer & (problem.upper - problem.lower == 1))[first]
    columns = first[is_linear]
    slopes = quadratic.values[is_linear] * (problem.lower[columns] + problem.upper[columns])
    secants = scipy.sparse.csr_array((slopes, (rows[is_linear], columns)), shape=(quadratic.row_count, width))
    linear = scipy.sparse.vstack([problem.rows.to_scipy(width), quadratic.linear.to_scipy(width) + secants], "coo")
    kept = ~is_linear
    products = _Products(rows[kept] + problem.row_count, first[kept], second[kept], quadratic.values[kept])
    return linear, products, np.append(problem.lhs, quadratic.lhs), np.append(problem.rhs, quadratic.rhs)


def _slots(linear: Any, products: _Products) -> tuple[Records, Records, Any, Floats]:
    """The slots, the rows' members, the couplings, and the slots' slopes at the origin."""
    height, width = max(linear.shape[0], 1), linear.shape[1]
    pairs = (linear.col, linear.row), (products.first, products.rows), (products.second, products.rows)
    wanted = [columns.astype(np.int64) * height + rows for columns, rows in pairs]
    keys = np.unique(np.concatenate([np.unique(each) for each in wanted]))
    of_linear, of_first, of_second = (np.searchsorted(keys, wanted.pop(0)).astype(np.int32) for _ in pairs)
    slots, members = np.zeros(len(keys), _SLOT_TYPE), np.zeros(len(keys), _MEMBER_TYPE)
    slots["row"], slots["slope"][of_linear] = keys % height, linear.data
    is_square = products.first == products.second
    slots["square"][of_first[is_square]] = products.values[is_square]
    members["slot"] = np.argsort(slots["row"], kind="stable")
    members["variable"] = keys[members["slot"]] // height
    entries = np.append(products.first, products.second), np.append(of_second, of_first)
    couplings = scipy.sparse.csr_array((np.tile(products.values, 2), entries), shape=(width, len(keys)))
    return slots, members, couplings, slots["slope"].copy()


def _split_hessian(problem: Problem) -> tuple[Any, Floats]:
    """The objective's products with sorted indices, and its second derivatives."""
    width = problem.column_count
    if problem.hessian is None:
        return scipy.sparse.csr_array((width, width)), problem.curvature
    hessian = problem.hessian.to_scipy(width)
    diagonal = hessian.diagonal()
    if diagonal.any():
        hessian = hessian - scipy.sparse.diags_array(diagonal)
    return hessian if hessian.has_sorted_indices else hessian.sorted_indices(), diagonal + problem.curvature


def _movable(problem: Problem) -> NDArray[np.int64]:
    """The variables that are not fixed. The kernel needs at least one, even if it cannot move."""
    is_free = problem.lower < problem.upper
    return np.flatnonzero(is_free if is_free.any() else ~is_free)


def _variables(problem: Problem, hessian: Any, curvatures: Floats) -> Records:
    variables = np.zeros(problem.column_count, _VARIABLE_TYPE)
    variables["lower"], variables["upper"], variables["is_integer"] = problem.lower, problem.upper, problem.is_integer
    variables["curvature"], variables["has_products"] = curvatures, np.diff(hessian.indptr) > 0
    variables["step"] = np.where(problem.is_integer, 1.0, np.minimum(0.1 * (problem.upper - problem.lower), 1.0))
    return variables


def _rows(problem: Problem, linear: Any, products: _Products, lhs: Floats, rhs: Floats, slot_rows: Indices) -> Records:
    rows = np.zeros(len(lhs), _ROW_TYPE)
    rows["lhs"], rows["rhs"], rows["weight"] = lhs, rhs, 1.0
    rows["end"] = np.cumsum(np.bincount(slot_rows, minlength=len(rows)))
    rows["first"][1:] = rows["end"][:-1]
    owners, sizes = np.append(linear.row, products.rows), np.abs(np.append(linear.data, products.values))
    units = np.bincount(owners, sizes, len(rows)) / np.maximum(np.bincount(owners, minlength=len(rows)), 1)
    sides = np.maximum(*(np.abs(np.nan_to_num(side, posinf=0.0, neginf=0.0)) for side in (lhs, rhs)))
    rows["per_unit"] = 1 / np.where(units > 0, units, 1.0)
    rows["tolerance"] = np.minimum(_ROW_TOLERANCE * (1 + units + sides), 0.5 * problem.tolerance)
    return rows
