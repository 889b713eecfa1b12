"""Sparse vectors, and triangular solves whose cost follows the nonzeros of the result, not its length."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.problem import Floats, Indices, Integers, SparseMatrix
from scylla_scip.core.records import as_int

NONE = -1
NEGLIGIBLE = 1e-13
_CANCELLED = 1e-100  # Stands for a zero that is still listed.

_trailing_zeros: Any = numbers.trailing_zeros

# A priority queue of indices as a two-level bit set: a bit for each index, preceded by a bit for each word of those.
Heap = NDArray[np.uint64]


class Vector(NamedTuple):
    values: Floats  # Dense.
    indices: Indices  # Of the nonzeros. It has a spare place, so that a loop can write first and count after.
    length: Integers  # One number: how many those are.


def new_vector(length: int) -> Vector:
    return Vector(np.zeros(length), np.zeros(length + 1, np.uint32), np.zeros(1, np.int64))


def new_heap(length: int) -> Heap:
    return np.zeros(65 * (length // 4096 + 1) + 1, np.uint64)


@inline
def add(vector: Vector, index: int, amount: float) -> None:
    # After an overflow a listed entry can be zero. The result is then of no use, but must stay within the array.
    if vector.values[index] == 0 and vector.length[0] < len(vector.values):
        vector.indices[vector.length[0]] = index
        vector.length[0] += 1
    total = vector.values[index] + amount
    vector.values[index] = total if total != 0 else _CANCELLED


@inline
def add_entries(vector: Vector, lines: SparseMatrix, first: int, end: int, factor: float) -> None:
    """Like `add` for each entry, but with no branch, which the processor could not predict."""
    values, count, most = vector.values, np.uint64(vector.length[0]), np.uint64(len(vector.values))
    for entry in range(np.uint64(first), np.uint64(end)):
        index = lines.indices[entry]
        total = values[index] + factor * lines.values[entry]
        vector.indices[count] = index
        count = min(count + np.uint64(values[index] == 0), most)
        values[index] = total if total != 0 else _CANCELLED
    vector.length[0] = count


@inline
def add_unlisted(values: Floats, lines: SparseMatrix, first: int, end: int, factor: float) -> None:
    """This is quicker where the result will be dense. `relist` must follow."""
    for entry in range(np.uint64(first), np.uint64(end)):
        values[lines.indices[entry]] += factor * lines.values[entry]


@subroutine
def relist(vector: Vector) -> None:
    values, count = vector.values, np.uint64(0)
    for index in range(len(values)):
        values[index] = values[index] if abs(values[index]) > NEGLIGIBLE else 0.0
    for index in range(len(values)):
        vector.indices[count] = index
        count += np.uint64(values[index] != 0)
    vector.length[0] = count


@subroutine
def clear(vector: Vector) -> None:
    for index in vector.indices[: vector.length[0]]:
        vector.values[index] = 0.0
    vector.length[0] = 0


@inline
def push(heap: Heap, index: int) -> None:
    heap[index >> 12] |= np.uint64(1) << np.uint64((index >> 6) & 63)
    heap[len(heap) // 65 + (index >> 6)] |= np.uint64(1) << np.uint64(index & 63)


@inline
def pop(heap: Heap, least: int) -> int:
    """The least index, which is known to be no less than `least`, or NONE."""
    groups = len(heap) // 65
    for group in range(least >> 12, groups):
        if heap[group]:
            word = 64 * group + as_int(_trailing_zeros(heap[group]))
            bits = heap[groups + word]
            heap[groups + word] = bits & (bits - np.uint64(1))
            if heap[groups + word] == 0:
                heap[group] &= heap[group] - np.uint64(1)
            return 64 * word + as_int(_trailing_zeros(bits))
    return NONE


@subroutine
def solve_triangle(triangle: SparseMatrix, vector: Vector, heap: Heap, step: int) -> int:
    """By columns, with a unit diagonal. `step` is 1 for a lower triangle and -1 for an upper one. Returns the work."""
    origin, values = 0 if step > 0 else len(vector.values) - 1, vector.values
    for index in vector.indices[: vector.length[0]]:
        push(heap, step * (index - origin))
    count, work, rank = 0, 0, pop(heap, as_int(0))
    while rank != NONE:
        index = origin + step * rank
        value = values[index]
        if abs(value) > NEGLIGIBLE:
            vector.indices[count] = index
            count += 1
            for entry in range(triangle.start[index], triangle.start[index + 1]):
                values[triangle.indices[entry]] -= triangle.values[entry] * value
                push(heap, step * (as_int(triangle.indices[entry]) - origin))
                work += 2
        else:
            values[index] = 0.0
        work += 8
        rank = pop(heap, rank)
    vector.length[0] = count
    return work


@subroutine
def solve_triangle_densely(triangle: SparseMatrix, values: Floats, step: int) -> int:
    """Like `solve_triangle`, for a result with many nonzeros. It visits every column, and keeps no list."""
    origin, work = 0 if step > 0 else len(values) - 1, len(values)
    for rank in range(len(values)):
        index = np.uint64(origin + step * rank)
        first, end = triangle.start[index], triangle.start[index + np.uint64(1)]
        if (first < end) & (abs(values[index]) > NEGLIGIBLE):
            add_unlisted(values, triangle, first, end, -values[index])
            work += 8 + (as_int(end) - as_int(first)) // 2
    return work
