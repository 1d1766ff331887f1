"""Vectors of eight numbers for kernels, where a loop is not one that the compiler turns into vectors by itself.

`Lanes` hold float64, with `+ - * /`, or int32, which wrap, with `+ - * & | ^ << >>`. There is no `+=`, since NumPy's
would change every name for the same lanes. A plain number beside lanes stands for eight of itself. They become portable
LLVM vectors, and all but `multiply_add` give the same bits on every processor.

Each function here is written twice: in NumPy, which says what it means and serves `NUMBA_DISABLE_JIT=1`, and for LLVM.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
Lanes: TypeAlias = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
_I32 = ir.IntType(32)
_WIDE = ir.VectorType(ir.IntType(64), LANES)
_CACHE_LINE = 64


class _LanesType(types.Type):
    def __init__(self, element: Any, llvm_element: Any) -> None:
        super().__init__(f"Lanes({element})")
        self.element, self.vector = element, ir.VectorType(llvm_element, LANES)

    def __reduce__(self) -> str:
        return "_FLOATS" if self.element == types.float64 else "_INTEGERS"


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, lanes.vector)


_FLOATS, _INTEGERS = _LanesType(types.float64, ir.DoubleType()), _LanesType(types.int32, _I32)


def _like_operands(*kinds: Any) -> _LanesType | None:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _like_any(*kinds: Any) -> Any:
    return _like_operands(*kinds) or types.int64


def _like_numbers(kind: Any, *_: Any) -> _LanesType:
    return _FLOATS if isinstance(getattr(kind, "dtype", kind), types.Float) else _INTEGERS


def _register(function: Any, result: Any, lower: Callable[..., Any], *signatures: tuple[Any, ...]) -> None:
    """Tell numba a function's result, as a type or as a function of its arguments' types, and how to make its code."""

    def typer(a: Any, b: Any = None, c: Any = None) -> Any:  # Numba would pass `*kinds` on as one tuple.
        return result if isinstance(result, types.Type) else result(a, b, c)

    type_callable(function)(lambda _: typer)
    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def _in_kernels(lower: Callable[..., Any], result: Any = _like_operands) -> Callable[[_Function], _Function]:
    def register(function: _Function) -> _Function:
        _register(function, result, lower, (types.VarArg(types.Any),))
        return function

    return register


def _on_vectors(generate: Callable[..., Any]) -> Callable[..., Any]:
    """Return what lowers a call, given what makes its code from a builder and one vector for each argument."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, vectors = _like_operands(*signature.args) or signature.return_type, []
        if not isinstance(lanes, _LanesType):
            casts = zip(values, signature.args, strict=True)
            return generate(builder, *(context.cast(builder, value, kind, lanes) for value, kind in casts))
        for value, kind in zip(values, signature.args, strict=True):
            if not isinstance(kind, _LanesType):
                number = context.cast(builder, value, kind, lanes.element)
                first = builder.insert_element(lanes.vector(ir.Undefined), number, _I32(0))
                value = builder.shuffle_vector(first, first, _INTEGERS.vector(None))
            vectors.append(value)
        return generate(builder, *vectors)

    return lower


def _add_operator(name: str, instruction: str) -> None:
    def generate(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, f"f{instruction}" if a.type == _FLOATS.vector else instruction)(a, b)

    pairs = (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)
    _register(getattr(operator, f"__{name}__"), _like_operands, _on_vectors(generate), *pairs)


for _name in ("add", "sub", "mul", "xor"):
    _add_operator(_name, _name)
for _name, _instruction in {"truediv": "div", "and": "and_", "or": "or_", "lshift": "shl", "rshift": "ashr"}.items():
    _add_operator(_name, _instruction)


def _compare(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    return (builder.fcmp_ordered if a.type == _FLOATS.vector else builder.icmp_signed)(comparison, a, b)


def _intrinsic(name: str) -> Callable[..., Any]:
    def generate(builder: Any, *vectors: Any) -> Any:
        kind = ir.FunctionType(_FLOATS.vector, [_FLOATS.vector] * len(vectors))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), vectors)

    return _on_vectors(generate)


@_in_kernels(_on_vectors(lambda _, vector: vector), _like_numbers)
def repeat(number: float) -> Lanes:
    return np.full(LANES, number, np.float64 if isinstance(number, float) else np.int32)


@_in_kernels(_on_vectors(lambda builder, a, b: builder.select(_compare(builder, "<", a, b), a, b)))
def least(a: Lanes, b: Lanes) -> Lanes:
    return np.minimum(a, b)


@_in_kernels(_on_vectors(lambda builder, a, b: builder.select(_compare(builder, ">", a, b), a, b)), _like_any)
def most(a: Lanes, b: Lanes) -> Lanes:
    """Plain integers will do too, so that one formula can serve both."""
    return np.maximum(a, b)


@_in_kernels(_on_vectors(lambda builder, a, b: builder.sext(_compare(builder, "<", a, b), _INTEGERS.vector)), _INTEGERS)
def below(a: Lanes, b: Lanes) -> Lanes:
    """Return a mask: -1 where `a < b`, and 0 elsewhere."""
    return -np.less(a, b).astype(np.int32)


def _where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed("<", mask, mask.type(None)), a, b)


@_in_kernels(_on_vectors(_where), lambda _, a, b: _like_operands(a, b))
def where(mask: Lanes, a: Lanes, b: Lanes) -> Lanes:
    return np.where(mask < 0, a, b)


def _signs(builder: Any, vector: Any) -> Any:
    negative = builder.icmp_signed("<", vector, vector.type(None))
    return builder.zext(builder.bitcast(negative, ir.IntType(LANES)), ir.IntType(64))


@_in_kernels(_on_vectors(_signs), types.int64)
def signs(integers: Lanes) -> int:
    """Return a bit for each lane, the first lowest, that is set where the lane is negative."""
    return int(np.packbits(integers < 0, bitorder="little")[0])


@_in_kernels(_on_vectors(lambda builder, a, b: builder.lshr(a, b)))
def shift_down(integers: Lanes, bits: Lanes) -> Lanes:
    """Return `integers >> bits` with zeros shifted in, as if they had no sign."""
    return (integers.astype(np.uint32) >> np.asarray(bits, np.uint32)).astype(np.int32)


@_in_kernels(_intrinsic("fmuladd"))
def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """Return `a * b + c` of floats. Some processors round once and some twice, so a decoder's must need no rounding."""
    return a * b + c


@_in_kernels(_intrinsic("floor"))
def floor(floats: Lanes) -> Lanes:
    return np.floor(floats)


@_in_kernels(_intrinsic("fabs"))
def size(floats: Lanes) -> Lanes:
    return np.abs(floats)


@_in_kernels(_on_vectors(lambda builder, vector: builder.sitofp(vector, _FLOATS.vector)), _FLOATS)
def to_floats(integers: Lanes) -> Lanes:
    return integers.astype(np.float64)


@_in_kernels(_on_vectors(lambda builder, vector: builder.fptosi(vector, _INTEGERS.vector)), _INTEGERS)
def to_integers(floats: Lanes) -> Lanes:
    """Drop the fractions of numbers that fit."""
    return floats.astype(np.int32)


def _top_bits(builder: Any, vector: Any) -> Any:
    return builder.trunc(builder.lshr(builder.bitcast(vector, _WIDE), _WIDE(32)), _INTEGERS.vector)


@_in_kernels(_on_vectors(_top_bits), _INTEGERS)
def top_bits(floats: Lanes) -> Lanes:
    """Return the upper half of each float's bits: its sign, its exponent, and 20 bits of its fraction."""
    return (floats.view(np.int64) >> 32).astype(np.int32)


def _from_top_bits(builder: Any, vector: Any) -> Any:
    return builder.bitcast(builder.shl(builder.zext(vector, _WIDE), _WIDE(32)), _FLOATS.vector)


@_in_kernels(_on_vectors(_from_top_bits), _FLOATS)
def from_top_bits(integers: Lanes) -> Lanes:
    return (integers.astype(np.int64) << 32).view(np.float64)


def _deal(builder: Any, a: Any, b: Any, flips: Any) -> Any:
    both = builder.shuffle_vector(a, b, ir.VectorType(_I32, 2 * LANES)(list(range(2 * LANES))))
    places, vector = builder.xor(_INTEGERS.vector(list(range(0, 2 * LANES, 2))), flips), a
    for lane in map(_I32, range(LANES)):
        vector = builder.insert_element(
            vector, builder.extract_element(both, builder.extract_element(places, lane)), lane
        )
    return vector


@_in_kernels(_on_vectors(_deal))
def deal(a: Lanes, b: Lanes, flips: int) -> Lanes:
    """Return, of the sixteen integers in `a` and `b`, number `2 * lane ^ flips`. It is quick if `flips` is constant."""
    return np.concatenate([a, b])[2 * np.arange(LANES) ^ flips]


def _pointer(context: Any, builder: Any, kind: Any, value: Any, place: Any, target: Any, unit: Any) -> Any:
    """Point at a `target` that lies `place` units into a contiguous array."""
    assert kind.layout == "C", kind
    array, size_of = context.make_array(kind)(context, builder, value), context.get_abi_sizeof
    if context.enable_boundscheck:
        units = builder.sdiv(builder.mul(array.nitems, array.itemsize), place.type(size_of(unit)))
        for end in (place, builder.add(place, place.type(size_of(target) // size_of(unit) - 1))):
            cgutils.do_boundscheck(context, builder, end, units)
    first = builder.bitcast(array.data, unit.as_pointer())
    return builder.bitcast(builder.gep(first, [place], inbounds=True), target.as_pointer())


def _point_at_lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, place = signature.args[0], context.cast(builder, values[1], signature.args[1], types.int64)
    lanes = _like_numbers(kind)
    assert kind.dtype == lanes.element, kind
    return _pointer(context, builder, kind, values[0], place, lanes.vector, lanes.vector.element)


@_in_kernels(lambda *call: call[1].load(_point_at_lanes(*call), align=1), _like_numbers)
def load(array: Any, place: int) -> Lanes:
    """Return eight elements of a contiguous float64 or int32 array, from a `place` in `array.flat` on."""
    return array.flat[int(place) + np.arange(LANES)]


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    assert signature.args[2] == _like_numbers(signature.args[0]), signature
    builder.store(values[2], _point_at_lanes(context, builder, signature, values), align=1)
    return context.get_dummy_value()


@_in_kernels(_store, types.none)
def store(array: Any, place: int, lanes: Lanes) -> None:
    array.flat[int(place) + np.arange(LANES)] = lanes


def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = _INTEGERS.vector(ir.Undefined)
    for lane in map(_I32, range(LANES)):
        place = builder.zext(builder.extract_element(values[1], lane), ir.IntType(64))
        pointer = _pointer(context, builder, signature.args[0], values[0], place, _I32, ir.IntType(8))
        vector = builder.insert_element(vector, builder.load(pointer, align=1), lane)
    return vector


@_in_kernels(_gather, _INTEGERS)
def gather(array: Any, offsets: Lanes) -> Lanes:
    """Return the int32 that begins at each of eight byte offsets into a contiguous array of any type."""
    return array.reshape(-1).view(np.uint8)[offsets[:, None] + np.arange(4)].view(np.int32).ravel()


def aligned_zeros(count: int, dtype: Any) -> Any:
    """Return zeros that begin a cache line, so that no lanes at a multiple of eight straddle two."""
    room = np.zeros(count + _CACHE_LINE, dtype)
    return room[-room.__array_interface__["data"][0] % _CACHE_LINE // room.itemsize :][:count]
