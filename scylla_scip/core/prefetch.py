"""Asks the processor for memory ahead of its use, where a kernel knows which scattered elements it will read next."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INT32, _ADDRESS = ir.IntType(32), ir.IntType(8).as_pointer()
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_ADDRESS, _INT32, _INT32, _INT32])
_FOR_READING, _INTO_ALL_CACHES, _AS_DATA = _INT32(0), _INT32(3), _INT32(1)


@intrinsic
def _prefetch(_typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), _ADDRESS)
        function = cgutils.get_or_insert_function(builder.module, _SIGNATURE, "llvm.prefetch.p0")
        builder.call(function, [address, _FOR_READING, _INTO_ALL_CACHES, _AS_DATA])
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


# prefetch(array, index) starts to load that element, and has no other effect. The index may lie outside the array.
prefetch: Any = _prefetch
