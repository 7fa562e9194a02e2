"""What is known of each variable at one point of the program."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from yaugen.firmware_sim.bound.source.datatypes import (
    ArrayOf,
    Struct,
    Type,
    Variable,
    is_followed,
    parts_of,
)
from yaugen.firmware_sim.bound.source.intervals import Integer, Interval, arithmetic, exactly


@dataclass(frozen=True)
class Place:
    """A part of a variable. As a value, it is a pointer to that part."""

    variable: Variable
    type: Type
    path: tuple[Interval, ...] = ()  # the indices of members and elements
    in_array: bool = False

    @property
    def is_exact(self) -> bool:
        return all(index.is_exact for index in self.path)

    def shares_array_with(self, other: Place) -> bool:
        same = self.variable is other.variable and self.path[:-1] == other.path[:-1]
        return same and self.in_array and other.in_array

    def member(self, name: str) -> Place | None:
        assert isinstance(self.type, Struct)
        index = self.type.names.index(name)
        if name in self.type.ignored or not is_followed(self.type.types[index]):
            return None
        return Place(self.variable, self.type.types[index], (*self.path, exactly(index)))

    def first_element(self) -> Place:
        assert isinstance(self.type, ArrayOf)
        return Place(self.variable, self.type.element, (*self.path, exactly(0)), True)

    def moved(self, operation: str, by: Value) -> Place:
        if not self.in_array:
            return self
        last = self.path[-1]
        index = (
            arithmetic(operation, last, by) if isinstance(by, Interval) else last.type.everything
        )
        return Place(self.variable, self.type, (*self.path[:-1], index), True)


@dataclass(frozen=True)
class Parts:
    """The value of an array or a struct."""

    values: tuple[Value, ...]


Value: TypeAlias = Interval | Place | Parts | None  # None is any value
Memory: TypeAlias = dict[Variable, Value]


class EscapeError(Exception):
    """A pointer to the variable was lost from sight, so its value cannot be followed."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable


def pointers_in(value: Value) -> Iterator[Place]:
    if isinstance(value, Place) and not value.variable.is_table:
        yield value
    elif isinstance(value, Parts):
        for part in value.values:
            yield from pointers_in(part)


def forget(*values: Value) -> None:
    for value in values:
        for pointer in pointers_in(value):
            raise EscapeError(pointer.variable)


def converted(value: Value, to: Type) -> Value:
    if isinstance(to, Integer):
        forget(value)
        return value.converted(to) if isinstance(value, Interval) else to.everything
    return None if isinstance(value, Interval) else value


def read(whole: Value, place: Place) -> Value:
    found = [whole]
    for index in place.path:
        found = [part for each in found for part in _selected(each, index)]
    value = found[0]
    for other in found[1:]:
        value = joined(value, other)
    return place.type.everything if value is None and isinstance(place.type, Integer) else value


def _selected(whole: Value, index: Interval) -> tuple[Value, ...]:
    if not isinstance(whole, Parts):
        return (None,)
    return whole.values[max(index.low, 0) : max(index.high + 1, 0)] or (None,)


def write(memory: Memory, place: Place, value: Value) -> None:
    def changed(old: Value, of: Type, path: tuple[Interval, ...]) -> Value:
        if not path:
            return value if place.is_exact else joined(old, value)
        types = parts_of(of)
        parts: list[Value] = list(old.values) if isinstance(old, Parts) else [None] * len(types)
        for index in range(max(path[0].low, 0), min(path[0].high + 1, len(parts))):
            parts[index] = changed(parts[index], types[index], path[1:])
        return Parts(tuple(parts))

    memory[place.variable] = changed(memory.get(place.variable), place.variable.type, place.path)


def joined(a: Value, b: Value, widen: bool = False) -> Value:
    """Covers both. With `widen`, an end that `b` moves goes to its limit, so that loops settle."""
    if a is b or a == b:
        return a
    if isinstance(a, Interval) and isinstance(b, Interval):
        return _hull(a, b, widen)
    if isinstance(a, Parts) and isinstance(b, Parts):
        return Parts(tuple(joined(x, y, widen) for x, y in zip(a.values, b.values, strict=True)))
    if isinstance(a, Place) and isinstance(b, Place) and a.shares_array_with(b):
        last = _hull(a.path[-1], b.path[-1], widen)
        return Place(a.variable, a.type, (*a.path[:-1], last), True)
    forget(a, b)
    return None


def _hull(a: Interval, b: Interval, widen: bool) -> Interval:
    both = a.hull(b)
    if not widen:
        return both
    room = both.type.everything
    floor = 0 if b.low >= 0 else room.low
    return both._replace(
        low=floor if b.low < a.low else a.low, high=room.high if b.high > a.high else a.high
    )


def merged(memories: Iterable[Memory | None], widen: bool = False) -> Memory | None:
    """Where paths meet. None stands for a path that is never taken."""
    result = None
    for memory in memories:
        if result is None:
            result = memory
        elif memory is not None:
            shared = (each for each in result if each in memory)  # others are out of scope
            result = {each: joined(result[each], memory[each], widen) for each in shared}
    return result
