"""Multiplies the density by a likelihood, without touching the filter's state."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.grid import sizes as limits
from yaugen.codegen.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of


@dataclass(frozen=True)
class Weighing:
    top: Real  # the best fit at any node
    ideal: Real  # a perfect reading's fit there
    bends: list[Real]  # of the fit along each axis, there
    softening: Real  # the power that the likelihood was raised to
    product: Array  # mass times likelihood, the best likelihood being 1
    total: Real
    peak: Real


def weigh(g: Grid, outputs: dict[str, Real], axis: int | None, widen: bool) -> Weighing | None:
    """None if no node fits. With `axis`, the fit depends on that axis alone."""
    impossible = g.real(limits.IMPOSSIBLE)
    fit = outputs["fit"]
    usable = (fit > impossible) & (fit < -impossible)
    fit = np.where(usable if axis is not None else usable & (g.mass > 0), fit, impossible)
    best = int(fit.argmax())
    top = fit.flat[best]
    if top == impossible:
        return None
    ideal = outputs["ideal"]
    if np.ndim(ideal):
        ideal = np.broadcast_to(ideal, fit.shape).flat[best]

    bends, stride = [g.real(0)] * g.rank, 1
    for a in reversed(range(g.rank)) if axis is None else [axis]:
        bends[a] = _bend(g, fit.ravel(), best, stride, g.count(a))
        stride *= g.count(a)
    # A likelihood far narrower than a cell would pick one node by luck, and lose other peaks.
    sharpest = max(bends)
    softening = limits.MOST_BEND / sharpest if widen and sharpest > limits.MOST_BEND else g.real(1)
    exponent = (fit - top) * softening
    product = np.where(fit > impossible, g.mass * g.math.weight(exponent), g.real(0))
    g.work["product"] += product.size
    g.work["weight"] += fit.size
    return Weighing(top, ideal, bends, softening, product, total_of(product.ravel()), product.max())


def _bend(g: Grid, fit: Array, best: int, stride: int, count: int) -> Real:
    if count < 3:
        return g.real(0)
    index = best // stride % count
    centre = best + (min(max(index, 1), count - 2) - index) * stride
    before, here, after = fit[centre - stride], fit[centre], fit[centre + stride]
    if min(before, here, after) > limits.IMPOSSIBLE:
        return abs((before - here) - (here - after))
    return g.real(0)
