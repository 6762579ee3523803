"""The compiled forms of `numerics/bits.py`, which Numba cannot express, in LLVM's own terms."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_DOUBLE = ir.DoubleType()
POWERS = 8  # in one vector register


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(definition))


def _bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@_intrinsic
def to_bits(_: Any, value: Any) -> Any:
    """The 64 bits of a float, as a signed integer."""
    return types.int64(types.float64), _bitcast


@_intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """The float that has these 64 bits."""
    return types.float64(bits), _bitcast


@_intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """A polynomial, highest power first, as unrolled Horner chains that run side by side."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        def evaluate(rising: Any, at: Any, splits: int) -> Any:
            if splits:
                square = builder.fmul(at, at)
                even, odd = (evaluate(rising[k::2], square, splits - 1) for k in (0, 1))
                return multiply_add(odd, at, even)
            total = rising[-1]
            for term in rising[-2::-1]:
                total = multiply_add(total, at, term)
            return total

        terms = cgutils.unpack_tuple(builder, arguments[1])[::-1]
        return evaluate(terms, arguments[0], 2 if len(terms) > 12 else 1)

    return types.float64(types.float64, coefficients), generate


@_intrinsic
def add_powers(_: Any, sums: Any, offset: Any, powers: Any, weight: Any) -> Any:
    """Add weight·(1, x, ..., x⁷) to sums[offset : offset + 8], given (x, x², x⁴)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(_DOUBLE, POWERS)
        lane = ir.IntType(32)

        def broadcast(scalar: Any) -> Any:
            first = builder.insert_element(vector(ir.Undefined), scalar, lane(0))
            return builder.shuffle_vector(first, first, ir.VectorType(lane, POWERS)([0] * POWERS))

        def times(terms: Any, power: Any, bit: int) -> Any:
            has_bit = ir.VectorType(ir.IntType(1), POWERS)([bool(k & bit) for k in range(POWERS)])
            factor = builder.select(has_bit, broadcast(power), vector([1.0] * POWERS))
            return builder.fmul(terms, factor, flags=["contract"])

        terms = broadcast(arguments[3])
        for place, power in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
            terms = times(terms, power, 1 << place)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        target = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        builder.store(builder.fadd(builder.load(target, align=8), terms), target, align=8)
        return context.get_dummy_value()

    return types.void(sums, types.int64, powers, types.float64), generate


@_intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return types.float64(types.boolean, types.float64, types.float64), generate
