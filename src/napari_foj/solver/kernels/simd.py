"""A vector of float32 for Numba, so that kernels are vectorised by construction.

Numba's own vectoriser gives up on small changes to a loop and takes most of the compile time. LLVM splits these
vectors into whatever registers the processor has. Loads and stores take raw pointers and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 16

Vector = Any  # what the annotations call a `VectorType` value
Pointer = Any

# An intrinsic is defined with a first argument that its callers do not pass, which type checkers cannot follow.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"napari_foj.float32x{LANES}")


_vector = VectorType()
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _vector:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    return _shuffle(builder, builder.insert_element(ir.Constant(_VECTOR, None), scalar, _INDEX(0)), [0] * LANES)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return a code generator that calls `emit` with vector arguments, broadcasting any scalars."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_widen(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    return generate


def _define_operator(instruction: str, *functions: Any) -> None:
    class Template(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            return _vector(*kinds) if _vector in kinds else None

    generate = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))
    for function in functions:
        infer_global(function)(type("Template", (Template,), {}))
        for kinds in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
            lower_builtin(function, *kinds)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)


def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """Broadcast `value` to every lane of a vector."""
    return _vector(value), _lanewise(lambda builder, vector: vector)


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return _vector(a, b, then, otherwise), _lanewise(_if_less)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return _vector(a, b), _lanewise(lambda builder, a, b: _if_less(builder, a, b, a, b))


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _vector(a, b), _lanewise(lambda builder, a, b: _if_less(builder, b, a, a, b))


@intrinsic
def absolute(typing: Any, a: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{LANES}f32"), [vector])

    return _vector(a), _lanewise(emit)


@intrinsic
def total(typing: Any, a: Any) -> Any:
    """Sum the lanes of a vector, in a fixed order."""

    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            halves = (_shuffle(builder, vector, list(range(start, start + half))) for start in (0, half))
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, _INDEX(0))

    return types.float32(a), _lanewise(emit)


@intrinsic
def address(typing: Any, array: Any) -> Any:
    """Return a pointer to the data of an array, which the caller must keep alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def at(typing: Any, pointer: Any, index: Any) -> Any:
    """Return `pointer + index`."""
    return pointer(pointer, types.intp), lambda context, builder, signature, values: builder.gep(values[0], values[1:])


def _lanes_at(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_lanes_at(builder, *values), align=4, typ=_VECTOR)

    return _vector(pointer, types.intp), generate


@intrinsic
def store(typing: Any, pointer: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _lanes_at(builder, *values[:2]), align=4)

    return types.none(pointer, types.intp, _vector), generate
