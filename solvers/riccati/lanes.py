"""A Numba type for a few numbers side by side, one for each house, in the lanes of a vector register.

Code that is written for one house then runs on several. The operators + − * / and `larger` act on each lane, and
spread a plain number over all of them. `below` gives a mask of ones and zeros, for `where` and `anywhere`.
"""

import itertools
import math
import operator
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable, typeof_impl

from precool.models.base.arrays import Floats

#: In compiled code: one number for each lane, and an array of such.
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any
_CACHE_LINE_BYTES = 64


class _Packed(np.ndarray[Any, Any]):
    """Tells Numba that each element is a vector."""


@cache
def _element(width: int) -> np.dtype[Any]:
    return np.dtype([("lanes", float, (width,))])


def packed(values: Floats, width: int) -> LaneArray:
    """The same numbers, with each `width` of them along the last axis as one element. A view, where it can be."""
    return np.ascontiguousarray(values, dtype=float).view(_element(width), _Packed)


def lane_zeros(width: int, *shapes: tuple[int, ...]) -> list[LaneArray]:
    """An array of each shape. They are aligned, as a vector that straddles two cache lines is slow to load."""
    ends = list(itertools.accumulate(map(math.prod, shapes), initial=0))
    memory = np.zeros(ends[-1] * width + _CACHE_LINE_BYTES // 8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES // 8
    elements = packed(memory[start : start + ends[-1] * width], width)
    return [
        elements[first:last].reshape(shape)
        for first, last, shape in zip(ends, ends[1:], shapes, strict=False)
    ]


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float) else None


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _spread(context: Any, builder: Any, given: Any, kind: _LanesType, value: Any) -> Any:
    if isinstance(given, _LanesType):
        return value
    number = context.cast(builder, value, given, types.float64)
    vector = context.get_value_type(kind)(None)
    for lane in range(kind.width):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _define(function: Callable[..., Any], arity: int, emit: Callable[..., Any], result: Any = None) -> None:
    """Let `function` take lanes, also mixed with numbers. `emit` writes its LLVM instructions."""

    def result_type(*kinds: Any) -> Any:
        vectors = [kind for kind in kinds if isinstance(kind, _LanesType)]
        return (result or vectors[0]) if vectors and len(kinds) == arity else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = next(each for each in signature.args if isinstance(each, _LanesType))
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_spread(context, builder, given, kind, value) for given, value in pairs))

    typers = [lambda a: result_type(a), lambda a, b: result_type(a, b), lambda a, b, c: result_type(a, b, c)]
    type_callable(function)(lambda context: typers[arity - 1])
    for kinds in itertools.product((_LanesType, types.Number), repeat=arity):
        if _LanesType in kinds:
            lower_builtin(function, *kinds)(lower)


def larger(a: Lanes, b: Lanes) -> Lanes:
    """The larger in each lane, or b where either is NaN."""
    return np.where(a > b, a, b)


def below(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, 1.0, 0.0)


def where(mask: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(mask, chosen, otherwise)


def anywhere(mask: Lanes) -> bool:
    return bool(np.any(mask))


def _filled(like: Any, number: float) -> Any:
    return like.type([number] * like.type.count)


def _is_set(builder: Any, mask: Any) -> Any:
    return builder.fcmp_ordered("!=", mask, _filled(mask, 0.0))


def _emit_larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _emit_below(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), _filled(a, 1.0), _filled(a, 0.0))


def _emit_anywhere(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(_is_set(builder, mask), ir.IntType(mask.type.count))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-adds, and nothing else that would change the rounding.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


register_model(_LanesType)(_LanesModel)
lower_cast(types.Float, _LanesType)(_spread)
typeof_impl.register(_Packed)(
    lambda array, _: types.Array(_LanesType(array.itemsize // 8), array.ndim, "C", aligned=False)
)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), 2, _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), 2, _arithmetic(_instruction))
_define(operator.neg, 1, lambda builder, a: builder.fneg(a))
_define(below, 2, _emit_below)
_define(abs, 1, lambda builder, a: _emit_larger(builder, a, builder.fneg(a)))
_define(larger, 2, _emit_larger)
_define(where, 3, lambda builder, mask, a, b: builder.select(_is_set(builder, mask), a, b))
_define(anywhere, 1, _emit_anywhere, types.boolean)
