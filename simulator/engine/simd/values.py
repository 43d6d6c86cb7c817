"""The numbers and arrays of a stage. Operations on them add instructions to the function being recorded."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function

from simulator.engine.simd import LANES

BUILDER: ContextVar[ir.IRBuilder] = ContextVar("builder")
FLOAT, WORD, INDEX = ir.FloatType(), ir.IntType(32), ir.IntType(64)
FLOATS, WORDS = ir.VectorType(FLOAT, LANES), ir.VectorType(WORD, LANES)


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, ir.VectorType) else kind


def _as(kind: Any, part: Any) -> Any:
    """Turn a Python number into a constant, and spread one number over the lanes."""
    if not isinstance(part, ir.Value):
        part = ir.Constant(_element(kind), float(part) if _element(kind) == FLOAT else int(part))
    if part.type == kind:
        return part
    builder = BUILDER.get()
    first = builder.insert_element(ir.Constant(kind, ir.Undefined), part, WORD(0))
    return builder.shuffle_vector(first, first, ir.Constant(WORDS, None))


def each(emit: Callable[..., Any], *operands: "Value | float") -> "Value":
    """Call ``emit(builder, …)`` on each part of the operands. Those with one part serve for all."""
    parts = [operand.parts if isinstance(operand, Value) else (operand,) for operand in operands]
    rows = zip(*(own * (max(map(len, parts)) // len(own)) for own in parts), strict=True)
    return Value(emit(BUILDER.get(), *row) for row in rows)


def _alike(*parts: Any) -> list[Any]:
    kinds = [part.type for part in parts if isinstance(part, ir.Value)]
    kind = next((kind for kind in kinds if isinstance(kind, ir.VectorType)), kinds[0])
    return [_as(kind, part) for part in parts]


def _operator(on_floats: str, on_whole: str, swapped: bool = False) -> Callable[..., "Value"]:
    def emit(builder: Any, *parts: Any) -> Any:
        a, b = _alike(*parts)[:: -1 if swapped else 1]
        if _element(a.type) == FLOAT:
            return getattr(builder, on_floats)(a, b, flags=("contract",))
        return getattr(builder, on_whole)(a, b)

    return lambda self, other: each(emit, self, other)


def _comparison(sign: str) -> Callable[..., "Value"]:
    def emit(builder: Any, *parts: Any) -> Any:
        a, b = _alike(*parts)
        return (builder.fcmp_ordered if _element(a.type) == FLOAT else builder.icmp_signed)(sign, a, b)

    return lambda self, other: each(emit, self, other)


class Value:
    """A vector of floats, words or truths, or one float or index.

    It has a part for each of the rows that a loop handles together. Their instructions alternate, so the
    processor has other work while one row waits for a result.
    """

    __array_ufunc__ = None

    def __init__(self, parts: Iterable[Any]) -> None:
        self.parts = tuple(parts)

    def split(self) -> list["Value"]:
        """Return the parts, each as a value."""
        return [Value([part]) for part in self.parts]

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swapped=True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", swapped=True)
    __and__, __or__, __xor__ = _operator("", "and_"), _operator("", "or_"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")
    __lt__, __gt__ = _comparison("<"), _comparison(">")


def joined(values: Iterable[Value]) -> Value:
    """Undo `Value.split`."""
    return Value(part for value in values for part in value.parts)


def constant(kind: Any, number: float) -> Value:
    """Return a number as a value of an LLVM type, such as `FLOATS`."""
    return Value([_as(kind, number)])


def where(mask: Value, a: Value | float, b: Value | float) -> Value:
    """Choose lane by lane."""
    return each(lambda builder, chosen, *parts: builder.select(chosen, *_alike(*parts)), mask, a, b)


def larger(a: Value, b: Value | float) -> Value:
    """Return the maximum of each lane."""
    return where(a > b, a, b)


def smaller(a: Value, b: Value | float) -> Value:
    """Return the minimum of each lane."""
    return where(a < b, a, b)


def to_bits(value: Value) -> Value:
    """Read floats as words."""
    return each(lambda builder, part: builder.bitcast(part, WORDS), value)


def from_bits(value: Value) -> Value:
    """Read words as floats."""
    return each(lambda builder, part: builder.bitcast(part, FLOATS), value)


def to_floats(value: Value) -> Value:
    """Convert words, taken as signed."""
    return each(lambda builder, part: builder.sitofp(part, FLOATS), value)


def intrinsic(name: str, result: Any, *operands: Any) -> Value:
    """Call a function that LLVM provides. An operand is a `Value` or an LLVM constant."""

    def emit(builder: Any, *parts: Any) -> Any:
        kind = ir.FunctionType(result, [part.type for part in parts])
        return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}"), parts)

    return each(emit, *operands)


class Array:
    """``array[row]`` is a vector if the NumPy array has two dimensions, and one number if it has one."""

    def __init__(self, address: Any, dtype: np.dtype[Any], dimensions: int) -> None:
        self.by_lane, self._signed = dimensions == 2, dtype.kind == "i"
        self._item = FLOAT if dtype == np.float32 else ir.IntType(8 * dtype.itemsize)
        self._row = ir.VectorType(self._item, LANES) if self.by_lane else self._item
        self._address = address

    def flat(self) -> "Array":
        """Return the same memory, to be read number by number."""
        kind = "f" if self._item == FLOAT else "i" if self._signed else "u"
        return Array(self._address, np.dtype(f"{kind}{getattr(self._item, 'width', 32) // 8}"), 1)

    def _pointer(self, builder: Any, row: Any) -> Any:
        return builder.gep(builder.inttoptr(self._address, self._row.as_pointer()), [_as(INDEX, row)])

    def __getitem__(self, row: Value | int) -> Value:
        def emit(builder: Any, index: Any) -> Any:
            found = builder.load(self._pointer(builder, index), align=1)
            if self.by_lane or self._item == FLOAT:
                return found
            return (builder.sext if self._signed else builder.zext)(found, INDEX)

        return each(emit, row)

    def __setitem__(self, row: Value | int, value: Value | float) -> None:
        def emit(builder: Any, index: Any, part: Any) -> None:
            if getattr(part, "type", None) == INDEX:
                part = builder.trunc(part, self._item)
            builder.store(_as(self._row, part), self._pointer(builder, index), align=1)

        each(emit, row, value)


def fetch(array: Array, addresses: Array, row: Value) -> Value:
    """Read the floats at ``addresses[row]``: 16 separate ones if that is a vector, and else one whole row."""
    if not addresses.by_lane:
        return array[addresses[row]]
    # Plain loads beat the gather instruction on AMD processors and on patched Intel ones.
    found, first = Value([ir.Constant(FLOATS, ir.Undefined)]), row * LANES
    for lane in range(LANES):
        number = array.flat()[addresses.flat()[first + lane]]
        found = each(lambda builder, *parts: builder.insert_element(*parts), found, number, WORD(lane))
    return found
