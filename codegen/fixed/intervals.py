"""Interval arithmetic in double precision. An end may be infinite, and is never NaN."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def size(self) -> float:
        return max(-self.low, self.high)

    @property
    def least(self) -> float:
        """The distance from zero."""
        return max(self.low, -self.high, 0.0)

    def within(self, other: "Interval") -> "Interval":
        """Both ends moved into `other`."""
        return Interval(*(min(max(end, other.low), other.high) for end in self))


EVERYTHING = Interval(-math.inf, math.inf)
POSITIVE = Interval(0.0, math.inf)


def point(value: float) -> Interval:
    return Interval(value, value)


def around_zero(size: float) -> Interval:
    return Interval(-size, size)


def total(parts: Iterable[Interval]) -> Interval:
    low, high = map(sum, zip(point(0.0), *parts, strict=True))
    return Interval(-math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high)


def product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return Interval(min(corners), max(corners))


def scaled(a: Interval, factor: float) -> Interval:
    return product(a, point(factor))


def reciprocal(a: Interval) -> Interval:
    if a.least:
        return Interval(1 / a.high, 1 / a.low)
    return Interval(1 / a.high, math.inf) if a.low == 0 < a.high else EVERYTHING


def magnitude(a: Interval) -> Interval:
    return Interval(a.least, a.size)


def rising(function: Callable[[Any], Any], a: Interval) -> Interval:
    with np.errstate(all="ignore"):
        return Interval(float(function(a.low)), float(function(a.high)))


def sine(turns: Interval) -> Interval:
    if not turns.high - turns.low < 1:
        return around_zero(1.0)
    quarters = range(math.ceil(4 * turns.low), math.floor(4 * turns.high) + 1)
    values = [math.sin(2 * math.pi * (at % 1)) for at in (*turns, *(k / 4 for k in quarters))]
    return Interval(min(values), max(values))
