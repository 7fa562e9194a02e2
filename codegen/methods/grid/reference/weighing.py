"""Multiplies the density by a likelihood, without touching the filter's state."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.filtering.variables import mix_symbol
from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of


@dataclass(frozen=True)
class Weighing:
    top: Real  # the best fit at any node
    ideal: Real  # a perfect reading's fit there
    bends: list[Real]  # of the fit along each axis, there
    widened: bool
    product: Array  # mass times likelihood, the best likelihood being 1
    total: Real


def reading_symbols(g: Grid, sensor: int, readings: Array, used: int) -> dict[str, Real]:
    plan, zero = g.design.sensors[sensor], g.real(0)
    row = sum((used >> k & 1) << column for column, k in enumerate(plan.earlier))
    symbols = {
        g.design.sensors[k].name: readings[k] if used >> k & 1 else zero for k in plan.earlier
    }
    for k, share in zip((*plan.earlier, sensor), plan.mixing[row], strict=True):
        symbols[mix_symbol(k)] = g.real(share)
    return symbols | {plan.name: readings[sensor]}


def weigh_in_one_pass(g: Grid, fit: Array) -> Weighing:
    zero = g.real(0)
    return Weighing(zero, zero, [zero] * g.rank, False, *_multiply(g, fit))


def weigh(g: Grid, outputs: dict[str, Real], axis: int | None, widen: bool) -> Weighing:
    """With `axis`, the fit depends on that axis alone."""
    impossible, fit = g.real(limits.IMPOSSIBLE), outputs["fit"]
    if axis is None:
        fit = np.where(g.mass > 0, fit, impossible)
    ranked = np.fmax(fit, impossible)
    best = int(ranked.argmax())
    top, ideal = ranked.flat[best], outputs["ideal"]
    if np.ndim(ideal):
        ideal = np.broadcast_to(ideal, fit.shape).flat[best]
    if top == impossible:
        return Weighing(top, ideal, [], False, g.mass, g.real(0))

    bends, stride = [g.real(0)] * g.rank, 1
    for a in reversed(range(g.rank)) if axis is None else [axis]:
        bends[a] = _bend(g, fit.ravel(), best, stride, g.count(a))
        stride *= g.count(a)
    widened = widen and bool(max(bends) > limits.MOST_BEND)
    if widened:
        ideal = max(ideal, top)
        fit = _widened(g, fit, ideal)
        top = fit.max()
    return Weighing(top, ideal, bends, widened, *_multiply(g, fit - top))


def _widened(g: Grid, fit: Array, ideal: Real) -> Real:
    """A likelihood far narrower than a cell would pick one node by luck, and lose other peaks.

    So each node's residual is scaled down until it changes by a few stds to the next node.
    """
    usable = fit > limits.IMPOSSIBLE
    residual = np.where(usable, g.math.sqrt(2 * (ideal - fit)), g.real(-1))
    for axis in range(residual.ndim):
        lines, both = np.moveaxis(residual, axis, 0), np.moveaxis(usable, axis, 0)
        steps = np.zeros((len(lines) + 1, *lines.shape[1:]), g.real)
        steps[1:-1] = np.where(both[1:] & both[:-1], np.abs(lines[1:] - lines[:-1]), 0)
        lines /= np.maximum(limits.MOST_BEND**-0.5 * np.maximum(steps[1:], steps[:-1]), 1)
    return np.where(usable, ideal - 0.5 * (residual * residual), g.real(limits.IMPOSSIBLE))


def _multiply(g: Grid, exponent: Array) -> tuple[Array, Real]:
    product = g.mass * g.math.weight(exponent)
    g.work["product"] += product.size
    g.work["weight"] += exponent.size
    return product, total_of(product.ravel())


def _bend(g: Grid, fit: Array, best: int, stride: int, count: int) -> Real:
    if count < 3:
        return g.real(0)
    index = best // stride % count
    centre = best + (min(max(index, 1), count - 2) - index) * stride
    before, here, after = fit[centre - stride], fit[centre], fit[centre + stride]
    if all(abs(fit) < -limits.IMPOSSIBLE for fit in (before, here, after)):
        return abs((before - here) - (here - after))
    return g.real(0)
