"""Sparse vectors, and triangular solves whose cost follows the nonzeros of the result, not its length."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray

from scylla_scip.core.kernel import inline, subroutine
from scylla_scip.core.problem import Floats, Integers, SparseMatrix
from scylla_scip.core.records import as_int

NONE = -1
NEGLIGIBLE = 1e-13
_CANCELLED = 1e-100  # Stands for a zero that is still listed.

_trailing_zeros: Any = numbers.trailing_zeros

# A priority queue of indices as a two-level bit set: a bit for each index, preceded by a bit for each word of those.
Heap = NDArray[np.uint64]


class Vector(NamedTuple):
    values: Floats  # Dense.
    indices: Integers  # Of the nonzeros.
    length: Integers  # One number: how many those are.


def new_vector(length: int) -> Vector:
    return Vector(np.zeros(length), np.zeros(length, np.int64), np.zeros(1, np.int64))


def new_heap(length: int) -> Heap:
    return np.zeros(65 * (length // 4096 + 1) + 1, np.uint64)


@inline
def add(vector: Vector, index: int, amount: float) -> None:
    # After an overflow a listed entry can be zero. The result is then of no use, but must stay within the array.
    if vector.values[index] == 0 and vector.length[0] < len(vector.indices):
        vector.indices[vector.length[0]] = index
        vector.length[0] += 1
    total = vector.values[index] + amount
    vector.values[index] = total if total != 0 else _CANCELLED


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
