"""Keeps only the box of nodes that carry mass."""

import numpy as np

from yaugen.codegen.grid import sizes as limits
from yaugen.codegen.grid.reference.linear import unmix
from yaugen.codegen.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of

Box = list[tuple[int, int]]
"""Start and count on each axis. On a ring it may run past the end."""


def _cut(g: Grid, total: Real) -> Real:
    return g.design.sizes.cut * total / g.real(g.mass.size)


def support(g: Grid, mass: Array, total: Real) -> Box:
    """The nodes above the floor, and one more each way so that slow spread can build up."""
    above = mass >= _cut(g, total)
    box = []
    for a in range(g.rank):
        count = g.count(a)
        reached = np.flatnonzero(g.lines(a, above).any(axis=(0, 2)) if g.rank > 1 else above)
        if g.is_ring(a):
            steps = np.diff(reached, append=reached[0] + count)
            widest = int(steps.argmax())
            kept = count - int(steps[widest]) + 3
            after_gap = int(reached[(widest + 1) % len(reached)])
            box.append(((after_gap - 1) % count, kept) if kept < count else (0, count))
        else:
            start = max(int(reached[0]) - 1, 0)
            box.append((start, min(int(reached[-1]) + 2, count) - start))
    return box


def crop(g: Grid, box: Box, gain: Real, flush: Real) -> None:
    planes = g.planes
    for a, (start, count) in enumerate(box):
        planes = planes.take(np.arange(start, start + count), 1 + a, mode="wrap")
        g.first[a] += start
        if g.design.axes[a].state.periodic:
            g.first[a] %= g.cells[a]
    kept = planes[0] > flush
    planes[0] *= gain
    planes = np.where(kept, planes, g.real(0))
    g.planes = planes
    g.work["crop"] += planes.size


def trim(g: Grid, box: Box, total: Real) -> None:
    crop(g, box, 1 / total, limits.FLUSH * _cut(g, total))
    g.settled = True


def settle(g: Grid) -> None:
    """Drops negative mass and far tails, and normalises."""
    unmix(g)
    g.work["settle"] += g.mass.size
    total = total_of(np.maximum(g.mass, 0).ravel())
    trim(g, support(g, g.mass, total), total)
