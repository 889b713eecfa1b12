"""Sixty-four bytes of text at a time, as the bits of one number. LLVM finds this vector code in no plain loop."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from scylla_scip.core.kernel import inline

WIDTH = np.uint64(64)

_BYTES = ir.VectorType(ir.IntType(8), int(WIDTH))


@intrinsic
def _compare_at_once(_typing_context: Any, text: Any, position: Any, low: Any, high: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def in_every_lane(byte: Any) -> Any:
            first = builder.insert_element(_BYTES(None), byte, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _BYTES.count)(None))

        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        block = builder.load(builder.bitcast(builder.gep(array.data, [arguments[1]]), _BYTES.as_pointer()), align=1)
        from_low = builder.icmp_unsigned(">=", block, in_every_lane(arguments[2]))
        to_high = builder.icmp_unsigned("<=", block, in_every_lane(arguments[3]))
        return builder.bitcast(builder.and_(from_low, to_high), ir.IntType(_BYTES.count))

    return types.uint64(text, types.uint64, types.uint8, types.uint8), generate


@intrinsic
def _lowest_bit(_typing_context: Any, mask: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), generate


@intrinsic
def _eight_bytes(_typing_context: Any, text: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.gep(array.data, [arguments[1]])
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(text, types.uint64), generate


# Typed as Any, because callers leave out the typing context.
_compare: Any = _compare_at_once
lowest_bit: Any = _lowest_bit  # (mask) -> the number of its lowest bit that is set, or 64 if none is.
eight_bytes: Any = _eight_bytes  # (text, position) -> those from there on, the first lowest. They must all exist.


@inline
def bytes_between(text: NDArray[np.uint8], position: np.uint64, low: np.uint8, high: np.uint8) -> np.uint64:
    """Bit k says that `low <= text[position + k] <= high`. The bits past the end of the text are clear."""
    if position + WIDTH <= np.uint64(len(text)):
        return np.uint64(_compare(text, position, low, high))
    mask = np.uint64(0)
    for place in range(len(text) - 1, np.int64(position) - 1, -1):  # Going forwards, LLVM would bloat this rare loop.
        mask = mask + mask + np.uint64(low <= text[place] <= high)
    return mask


@inline
def bytes_equal(text: NDArray[np.uint8], position: np.uint64, byte: np.uint8) -> np.uint64:
    return bytes_between(text, position, byte, byte)
