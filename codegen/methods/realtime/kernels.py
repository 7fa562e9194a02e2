"""Shares that put a point on the nodes around it, with its exact mean and variance."""

from functools import cache

import numpy as np

from yaugen.codegen.methods.realtime.sizes import NARROW_VARIANCE
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.plan.values import Arithmetic, Number, interval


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


def first_tap(taps: int) -> float:
    """Added to a place in cells, it gives the cell of the first tap as its whole part."""
    return 1 - taps / 2


def kernel(
    m: Arithmetic, place: Number, variance: Number, taps: int
) -> tuple[Number, list[Number]]:
    """The first tap's cell and the shares. `place` has `first_tap` added, and is not negative.

    Noise below a quarter of a cell squared needs small negative shares. They are what keeps the
    transport from adding any diffusion of its own.
    """
    cell = m.whole(place)
    within = m.coarse(m.promise(place - cell, 0.0, 1.0, "a fraction") - 0.5)
    moments, shares = _moments(within, m.coarse(variance), taps), [0.0] * taps
    for tap in range(taps // 2):
        terms = [
            moment * float(factor)
            for moment, factor in zip(moments, _factors(taps)[tap], strict=True)
        ]
        even, odd = sum(terms[2::2], terms[0]), sum(terms[3::2], terms[1])
        shares[tap], shares[-1 - tap] = m.coarse(even + odd), m.coarse(even - odd)
    if taps % 2:
        shares[taps // 2] = 1.0 - sum(shares)
    most = most_gain(taps)
    return cell, [
        m.promise(s, -most, most, "a share") if interval(s).size > most else s for s in shares
    ]
