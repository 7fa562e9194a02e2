"""Shares that put a point on the nodes around it, with its exact mean and variance."""

from functools import cache

import numpy as np

from yaugen.codegen.methods.realtime.sizes import NARROW_VARIANCE
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.plan.builder import Builder
from yaugen.codegen.plan.values import Number, interval


@cache
def _factors(taps: int) -> Array:
    """Of each moment in each share, for nodes that lie evenly about zero."""
    offsets = np.arange(taps) - (taps - 1) / 2
    return np.linalg.inv(np.vander(offsets, increasing=True).T).round(14)


def _moments(place: Number, variance: Number, count: int) -> list[Number]:
    """Of a Gaussian."""
    found = [1.0, place]
    for power in range(2, count):
        found.append(found[-1] * place + found[-2] * variance * float(power - 1))
    return found


@cache
def most_gain(taps: int) -> float:
    """The most that the sizes of a kernel's shares add up to."""
    places, variances = np.meshgrid(
        np.linspace(-0.5, 0.5, 201), np.linspace(0, NARROW_VARIANCE, 13)
    )
    moments = np.broadcast_arrays(*_moments(places, variances, taps))
    return float(np.abs(np.tensordot(_factors(taps), moments, 1)).sum(axis=0).max())


def _weighted(terms: list[tuple[Number, float]]) -> Number:
    total = terms[0][0] * terms[0][1]
    for moment, factor in terms[1:]:
        total = total - moment * -factor if factor < 0 else total + moment * factor
    return total


def first_tap(taps: int) -> float:
    """Added to a place in cells, it gives the cell of the first tap as its whole part."""
    return 1 - taps / 2


def kernel(b: Builder, place: Number, variance: Number, taps: int) -> tuple[Number, list[Number]]:
    """The first tap's cell and the shares. `place` has `first_tap` added, and is not negative.

    Noise below a quarter of a cell squared needs small negative shares. They are what keeps the
    transport from adding any diffusion of its own.
    """
    m = b.maths
    cell = b.named("cell", m.whole(place))
    within = m.coarse(m.promise(place - cell, 0.0, 1.0, "a fraction") - 0.5)
    moments, shares = _moments(within, m.coarse(variance), taps), [0.0] * taps
    for power, moment in enumerate(moments):
        b.named(f"moment{power}", moment)
    for tap in range(taps // 2):
        terms = list(zip(moments, _factors(taps)[tap].tolist(), strict=True))
        even, odd = b.named("even", _weighted(terms[::2])), b.named("odd", _weighted(terms[1::2]))
        shares[tap], shares[-1 - tap] = m.coarse(even + odd), m.coarse(even - odd)
    if taps % 2:
        shares[taps // 2] = 1.0 - sum(shares)
    most = most_gain(taps)
    return cell, [
        m.promise(s, -most, most, "a share") if interval(s).size > most else s for s in shares
    ]
