"""Lets a kernel call a C function by its address, which keeps the kernel cacheable."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _caller(result_type: Any) -> Any:
    """An intrinsic `call(address, arguments)` for C functions with this result. Integers pass as pointers do."""

    def call(_typing_context: Any, function: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            passed = [builder.extract_value(values[1], position) for position in range(len(arguments))]
            prototype = ir.FunctionType(context.get_value_type(result_type), [value.type for value in passed])
            return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), passed)

        return result_type(function, arguments), generate

    return intrinsic(call)


call_int = _caller(types.int32)
call_address = _caller(types.int64)
call_real = _caller(types.float64)
