"""A sparse matrix packed for fast products: sliced ELLPACK with four lanes.

A product over compressed rows loses most of its time to mispredicted row ends and to the latency of one running sum.
Here lines (rows or columns) are sorted by length, and a *bundle* interleaves four short lines, or the quarters of one
long line, so four sums run at once and neighbouring loops are equally long. Bundles form *blocks*: the unit of work
for a thread, small enough that its results stay in the first-level cache.

Vectors are kept in the sorted order, with one more element that is always zero: padding points to it.
"""

import bisect
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scylla_scip.core.kernel import kernel, subroutine
from scylla_scip.core.problem import Flags, Floats, Indices, SparseMatrix
from scylla_scip.core.protocols import SLICE_WORK, Sliced
from scylla_scip.engines.lp.lanes import LANES, lane_sums

Singles = NDArray[np.float32]

_LONG = 1024  # A line with this many entries has a bundle of its own, lest it pad three others.
_BLOCK_ENTRIES = 16384
# Lines are sorted only among their neighbours, which tend to read the same part of a vector while it is in the cache.
_WINDOW_ENTRIES = 12 * _BLOCK_ENTRIES
_LINE_WEIGHT = 16  # What a line counts towards a block's entries.
BLOCK_LINES = _BLOCK_ENTRIES // _LINE_WEIGHT + LANES  # No block has more.
_PACKING_WORK = 6  # For each entry and line.
_SLICE_BLOCKS = SLICE_WORK // (_PACKING_WORK * _BLOCK_ENTRIES)

_ONE, _TWO, _THREE, _FOUR = (np.uint64(number) for number in range(1, 5))  # numba makes uint64 + int signed.


class PackedMatrix(NamedTuple):
    lanes: int  # LANES. As a constant it would have LLVM unroll loops that mostly run once or twice.
    short_bundles: int  # They come first.
    bundle_start: Indices  # The first entry of each bundle.
    block_bundle: Indices  # The first bundle of each block.
    block_line: Indices  # The first line of each block.
    is_all_ones: Flags  # For each block. Its values are then never read.
    indices: Indices
    singles: Singles  # The values stand either here or in `doubles`; the other is empty.
    doubles: Floats


class Layout:
    """Where each line of a matrix goes: `order[k]` is the line at position k."""

    def __init__(self, matrix: SparseMatrix) -> None:
        self._matrix = matrix
        lengths = matrix.start[1:] - matrix.start[:-1]
        keys = np.minimum(lengths, _LONG).astype(np.uint16)  # With 16 bits NumPy's stable sort takes linear time.
        order = np.empty(len(lengths), np.uint32)
        for first, end in itertools.pairwise(_window_starts(matrix)):
            order[first:end] = first + keys[first:end].argsort(kind="stable")
        is_short = keys[order] < _LONG
        self.order = np.concatenate([order[is_short], order[~is_short]])
        self._short_bundles = int(np.count_nonzero(is_short)) // LANES

    def pack(self, other: "Layout", in_double: bool) -> Sliced[PackedMatrix]:
        """`other` is the layout of the transposed matrix, and so the order of the vectors to multiply with."""
        matrix, short_bundles = self._matrix, self._short_bundles
        bundle_start = self._bundle_starts()
        bundles = np.arange(len(bundle_start))
        bundle_line = bundles + (LANES - 1) * np.minimum(bundles, short_bundles)
        block = (bundle_start + _LINE_WEIGHT * bundle_line) // _BLOCK_ENTRIES
        is_boundary = np.ones(len(bundles), np.bool_)
        is_boundary[1:-1] = block[1:-1] != block[:-2]
        block_bundle = bundles[is_boundary]
        entries = int(bundle_start[-1])
        packed = PackedMatrix(
            LANES,
            short_bundles,
            bundle_start,
            block_bundle.astype(np.uint32),
            bundle_line[block_bundle].astype(np.uint32),
            is_all_ones=np.empty(len(block_bundle) - 1, np.bool_),
            indices=np.empty(entries, np.uint32),
            singles=np.zeros(0 if in_double else entries, np.float32),
            doubles=np.zeros(entries if in_double else 0),
        )
        position = np.empty_like(other.order)
        position[other.order] = np.arange(len(position), dtype=np.uint32)
        blocks = len(packed.is_all_ones)
        for first in range(0, blocks, _SLICE_BLOCKS):
            end = min(first + _SLICE_BLOCKS, blocks)
            _fill(packed, first, end, matrix, self.order, position)
            filled = int(bundle_start[block_bundle[end]] - bundle_start[block_bundle[first]])
            yield _PACKING_WORK * (filled + int(packed.block_line[end] - packed.block_line[first]))
        return packed

    def _bundle_starts(self) -> Indices:
        lengths = (self._matrix.start[1:] - self._matrix.start[:-1]).take(self.order)
        short_lines = LANES * self._short_bundles
        short = lengths[:short_lines]
        depths = np.maximum(np.maximum(short[0::4], short[1::4]), np.maximum(short[2::4], short[3::4]))
        long_depths = (lengths[short_lines:] + LANES - 1) // LANES
        return LANES * np.concatenate([np.zeros(1, np.uint32), depths, long_depths]).cumsum(dtype=np.uint32)


def _window_starts(matrix: SparseMatrix) -> list[int]:
    """The first line of each sorting window, and then the number of lines."""
    lines = range(len(matrix.start) - 1)

    def entries_before(line: int) -> int:
        return int(matrix.start[line]) + _LINE_WEIGHT * line

    marks = range(0, entries_before(len(lines)) + _WINDOW_ENTRIES, _WINDOW_ENTRIES)
    return [bisect.bisect_left(lines, mark, key=entries_before) for mark in marks]


@kernel
def _fill(packed: PackedMatrix, first: int, end: int, matrix: SparseMatrix, order: Indices, position: Indices) -> None:
    """Copy the entries of the blocks from `first` up to `end`."""
    short_lines = LANES * packed.short_bundles
    in_double = len(packed.doubles) > 0
    for block in range(first, end):
        start, stop = packed.block_bundle[block], packed.block_bundle[block + 1]
        for padding in range(packed.bundle_start[start], packed.bundle_start[stop]):
            packed.indices[padding] = len(position)  # The lines' own entries overwrite it.
        is_all_ones = True
        for place in range(np.int64(packed.block_line[block]), np.int64(packed.block_line[block + 1])):
            if place < short_lines:
                slot, stride = np.uint64(packed.bundle_start[place // LANES] + place % LANES), _FOUR
            else:
                slot, stride = np.uint64(packed.bundle_start[place - short_lines + packed.short_bundles]), _ONE
            line = order[place]
            for entry in range(matrix.start[line], matrix.start[line + 1]):
                value = matrix.values[entry]
                is_all_ones &= value == 1.0
                packed.indices[slot] = position[matrix.indices[entry]]
                if in_double:
                    packed.doubles[slot] = value
                else:
                    packed.singles[slot] = value
                slot += stride
        packed.is_all_ones[block] = is_all_ones


@subroutine
def multiply_block(matrix: PackedMatrix, block: int, vector: Floats, result: Floats) -> None:
    """Write the products of one block's lines with `vector` to the start of `result`."""
    is_all_ones = matrix.is_all_ones[block]
    line = np.uint64(0)
    for bundle in range(matrix.block_bundle[block], matrix.block_bundle[block + 1]):
        start, end = matrix.bundle_start[bundle], matrix.bundle_start[bundle + _ONE]
        if is_all_ones:
            sums = lane_sums(matrix.indices, None, vector, start, end, matrix.lanes)
        elif len(matrix.doubles):
            sums = lane_sums(matrix.indices, matrix.doubles, vector, start, end, matrix.lanes)
        else:
            sums = lane_sums(matrix.indices, matrix.singles, vector, start, end, matrix.lanes)
        if bundle < np.uint64(matrix.short_bundles):
            result[line], result[line + _ONE], result[line + _TWO], result[line + _THREE] = sums
            line += _FOUR
        else:
            result[line] = (sums[0] + sums[1]) + (sums[2] + sums[3])
            line += _ONE
