"""Call a compiled function by its address.

Numba copies a callee into every caller and optimises it again there. For a large function that
takes most of the time of a first run; by address it is compiled once, and only if it is needed.
"""

from collections.abc import Callable
from typing import Any, cast

from numba import types
from numba.extending import intrinsic


def address(function: Any, *example: Any) -> int:
    """Of a function that returns nothing, for arguments like these. It holds in this process."""
    function(*example)
    [result] = function.overloads.values()
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _call(_: Any, where: Any, arguments: Any) -> Any:
    """call(address, (a, b, ...)). The types must be exactly those that `address` was shown."""
    kinds = [types.unliteral(kind) for kind in arguments]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = context.call_conv.get_function_type(types.none, kinds)
        callee = builder.inttoptr(values[0], shape.as_pointer())
        given = [builder.extract_value(values[1], k) for k in range(len(kinds))]
        status = context.call_conv.call_function(builder, callee, types.none, kinds, given)[0]
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.void(types.int64, arguments), generate


call = cast(Callable[[int, tuple[Any, ...]], None], intrinsic(_call))
