"""Keeps only the box of nodes that carry mass."""

import numpy as np

from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.nodes import Box
from yaugen.codegen.methods.grid.reference.linear import unmix
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of


def _cut(g: Grid, total: Real) -> Real:
    return g.design.sizes.cut * total / g.real(g.mass.size)


def support(g: Grid, mass: Array, total: Real) -> Box:
    """The nodes above the floor, and one more each way so that slow spread can build up."""
    return g.box_around(mass >= _cut(g, total), margin=1)


def crop(g: Grid, box: Box, gain: Real, flush: Real) -> None:
    g.keep_only(box)
    planes = g.planes
    kept = planes[0] > flush
    planes[0] *= gain
    planes = np.where(kept, planes, g.real(0))
    g.planes, g.total = planes, g.real(1)
    g.work["crop"] += planes.size


def trim(g: Grid, box: Box, total: Real) -> None:
    crop(g, box, 1 / total, limits.FLUSH * _cut(g, total))


def settle(g: Grid) -> None:
    """Drops negative mass and far tails, and normalises."""
    unmix(g)
    g.work["settle"] += g.mass.size
    total = total_of(np.maximum(g.mass, 0).ravel())
    trim(g, support(g, g.mass, total), total)


def drop_ripples(g: Grid) -> None:
    """Drops negative and tiny masses, and leaves the box as it is."""
    g.work["settle"] += g.mass.size
    g.planes = np.where(g.planes > limits.FLUSH * _cut(g, g.total), g.planes, g.real(0))
    g.total = total_of(g.mass.ravel())
