"""Keeps only the box of nodes that carry mass, and renormalises by shifts."""

import numpy as np

from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.reference.linear import unmix
from yaugen.codegen.methods.grid.integer.reference.storage import Grid
from yaugen.codegen.methods.grid.nodes import Box
from yaugen.codegen.numerics.formats import Array


def cut_for(g: Grid, bits: int) -> int:
    """The floor, for a total that is `bits` long."""
    return 1 << max(bits - int(g.mass.size).bit_length() - g.design.cut_bits, 0)


def support(g: Grid, mass: Array, cut: int) -> Box:
    """The nodes above the floor, and a margin so that slow spread can build up.

    In a window that is one node each way. On a fixed grid it is all that will not be flushed.
    """
    margin = int(not g.places)
    return g.box_around(mass >= cut if margin else mass > cut >> limits.FLUSH_BITS, margin)


def crop(g: Grid, box: Box, shift: int, flush: int) -> None:
    """Keeps the masses in the box that are above `flush`, times 2^shift."""
    g.keep_only(box)
    planes = g.planes
    planes[0] *= planes[0] > flush
    planes[0] = planes[0] << shift if shift > 0 else planes[0] >> -shift
    if len(planes) > 1:
        planes[1:] *= planes[0] > 0
    g.planes, g.total, g.settled = planes, int(planes[0].sum()), True
    g.work += 12 * planes.size


def total_bits(g: Grid) -> int:
    """The length of the positive mass. Should rounding have left none, one node gets some."""
    total = int(np.maximum(g.mass, 0).sum())
    if not total:
        g.mass.flat[g.mass.size // 2] = 1
    return max(total, 1).bit_length()


def settle(g: Grid) -> None:
    """Drops negative mass and far tails, and brings the total back to its usual size."""
    unmix(g)
    bits = total_bits(g)
    cut = cut_for(g, bits)
    crop(g, support(g, g.mass, cut), g.design.mass_bits - bits, cut >> limits.FLUSH_BITS)


def rescale(g: Grid) -> int:
    """The same, but cuts nothing off. Returns the shift."""
    shift = g.design.mass_bits - total_bits(g)
    crop(g, [(0, count) for count in g.mass.shape], shift, 0)
    return shift
