"""Short vectors for Numba: one number for each parameter of a block, held in SIMD registers.

Numba's own vectoriser keeps the sums of short loops in memory, so the kernels name their vectors.
A kernel takes `lanes`, a tuple whose length is the width; with one lane a vector is a float.
A work array holds vector i at `i * width`. Nothing here checks an index.
"""

import operator
from collections.abc import Callable
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

# Four sums of two registers each fill the pipelines and leave room for the operands.
WIDTH = 16 if llvmlite.binding.get_host_cpu_features().get("avx512f") else 8
BLOCK = (0,) * WIDTH
SINGLE = (0,)

# Callers leave out an intrinsic's first argument, which its declared type does not know.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _kind(lanes: Any) -> Any:
    return Vector(len(lanes)) if len(lanes) > 1 else types.float64


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = context.get_value_type(_kind(signature.args[0]))
    array = context.make_array(signature.args[1])(context, builder, arguments[1])
    return builder.gep(builder.bitcast(array.data, kind.as_pointer()), [arguments[2]])


def _spread(builder: Any, value: Any, kind: Any) -> Any:
    if value.type == kind:
        return value
    vector = builder.insert_element(ir.Constant(kind, None), value, ir.IntType(32)(0))
    first = ir.Constant(ir.VectorType(ir.IntType(32), kind.count), None)
    return builder.shuffle_vector(vector, vector, first)


@intrinsic
def get(typing: Any, lanes: Any, array: Any, index: Any) -> Any:
    """Vector `index` of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _kind(lanes)(lanes, array, types.intp), generate


@intrinsic
def put(typing: Any, lanes: Any, array: Any, index: Any, value: Any) -> Any:
    """Set vector `index` of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.void(lanes, array, types.intp, _kind(lanes)), generate


@intrinsic
def spread(typing: Any, lanes: Any, value: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[1], context.get_value_type(signature.return_type))

    return _kind(lanes)(lanes, types.float64), generate


def _define(function: Any, instruction: str) -> None:
    @intrinsic
    def lowered(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind = context.get_value_type(signature.return_type)
            operands = [_spread(builder, argument, kind) for argument in arguments]
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return (a if isinstance(a, Vector) else b)(a, b), generate

    @overload(function)
    def for_vectors(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return lowered(a, b)

        return implementation if isinstance(a, Vector) or isinstance(b, Vector) else None


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, "i" + _name), _instruction)


def _elementwise(name: str) -> Any:
    @intrinsic
    def function(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind = arguments[0].type
            suffix = f"v{value.width}f64" if isinstance(value, Vector) else "f64"
            callee = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(kind, [kind]), f"llvm.{name}.{suffix}"
            )
            return builder.call(callee, arguments)

        return value(value), generate

    return function


root = _elementwise("sqrt")
magnitude = _elementwise("fabs")
