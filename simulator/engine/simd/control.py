"""Loops, branches and variables that act when a stage runs, unlike Python's, which act as it is recorded."""

import operator
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import reduce
from typing import Any

from llvmlite import ir
from numba.core.cgutils import alloca_once

from simulator.engine.simd import LANES
from simulator.engine.simd.values import BUILDER, INDEX, Value, constant, each, joined


class Variable:
    """Carries a value from one round of a loop to the next, or out of a branch."""

    def __init__(self, value: Value) -> None:
        self._places = each(lambda builder, part: alloca_once(builder, part.type), value)
        self.value = value

    @property
    def value(self) -> Value:
        """The value at this point of the stage."""
        return each(lambda builder, place: builder.load(place), self._places)

    @value.setter
    def value(self, value: Value) -> None:
        each(lambda builder, part, place: builder.store(part, place), value, self._places)


def _anywhere(condition: Value) -> Any:
    (truth,), builder = reduce(operator.or_, condition.split()).parts, BUILDER.get()
    if not isinstance(truth.type, ir.VectorType):
        return truth
    return builder.icmp_unsigned("!=", builder.bitcast(truth, ir.IntType(LANES)), ir.IntType(LANES)(0))


def seldom(condition: Value) -> AbstractContextManager[Any]:
    """Run the body of a ``with`` if the condition holds in any lane."""
    return BUILDER.get().if_then(_anywhere(condition), likely=False)  # type: ignore[no-any-return]


def as_long_as(condition: Callable[[], Value]) -> Iterator[None]:
    """Repeat the body of a ``for`` while the condition holds in any lane."""
    builder = BUILDER.get()
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(_anywhere(condition()), body, after)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(after)


def loop(first: Value | int, last: Value, together: int = 1) -> Iterator[Value]:
    """Run the body of a ``for`` over a range, `together` rows at a time, and then half as many."""
    index = Variable(constant(INDEX, 0) + first)
    while together:
        end = last - (together - 1)
        for _ in as_long_as(lambda end=end: index.value < end):  # type: ignore[misc]
            row = index.value
            yield joined(row + k for k in range(together))
            index.value = row + together
        together //= 2
