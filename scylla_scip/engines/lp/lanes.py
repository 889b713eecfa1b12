"""The innermost loop of a product, as LLVM vector code.

Left to itself, LLVM turns this loop into gather instructions with a long prologue, which take twice as long as plain
loads into the lanes of one vector.
"""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


def _load(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=4)


def _gather(builder: Any, vector: Any, indices: Any) -> Any:
    """vector[indices[lane]] in each lane. Loads are the bottleneck, so one fetches two indices."""
    gathered = _DOUBLES(None)
    for lane in range(0, LANES, 2):
        pair = _load(builder, builder.gep(indices, [_INT64(lane)]), _INT64)
        halves = [builder.and_(pair, _INT64(2**32 - 1)), builder.lshr(pair, _INT64(32))]
        for place, index in enumerate(halves if sys.byteorder == "little" else halves[::-1], lane):
            gathered = builder.insert_element(gathered, builder.load(builder.gep(vector, [index])), _INT32(place))
    return gathered


@intrinsic
def _lane_sums(_typing_context: Any, indices: Any, values: Any, vector: Any, start: Any, end: Any, stride: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def address(argument: int, offset: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, arguments[argument])
            return builder.gep(array.data, [offset])

        sums = cgutils.alloca_once(builder, _DOUBLES)
        builder.store(_DOUBLES([0.0] * LANES), sums)
        with cgutils.for_range_slice(builder, *arguments[3:]) as (entry, _):
            terms = _gather(builder, address(2, _INT64(0)), address(0, entry))
            if values != types.none:
                factors = _load(builder, address(1, entry), ir.VectorType(context.get_data_type(values.dtype), LANES))
                factors = factors if factors.type == _DOUBLES else builder.fpext(factors, _DOUBLES)
                terms = builder.fmul(terms, factors, flags=["contract"])
            builder.store(builder.fadd(builder.load(sums), terms, flags=["contract"]), sums)
        lanes = [builder.extract_element(builder.load(sums), _INT32(lane)) for lane in range(LANES)]
        return context.make_tuple(builder, signature.return_type, lanes)

    return types.UniTuple(types.float64, LANES)(indices, values, vector, types.intp, types.intp, types.intp), generate


# lane_sums(indices, values, vector, start, end, stride) gives, for each lane, the sum of
# values[entry + lane] * vector[indices[entry + lane]] over range(start, end, stride). Values of None are all ones.
lane_sums: Any = _lane_sums
