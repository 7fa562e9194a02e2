"""The density between nodes: cubic in its logarithm, so positive and exact for a Gaussian."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import clamp


@dataclass(frozen=True)
class Curve:
    """Lines of nodes along the middle dimension, as atoms and a smooth density."""

    atoms: Array  # mass that sits on a node: piled at an edge, or with no neighbours
    left: Array  # the logarithm of the density at each end of each interval
    right: Array
    bend: Array  # its second difference


def neighbours(values: Array, ring: bool, outside: Real) -> Array:
    """`values` with one more node before and two after."""
    count = values.shape[1]
    if ring:
        return values.take(np.arange(-1, count + 2), 1, mode="wrap")
    padded = np.full((values.shape[0], count + 3, values.shape[2]), outside, values.dtype)
    padded[:, 1:-2] = values
    return padded


def curve(g: Grid, a: int, mass: Array) -> Curve:
    ring, count, zero = g.is_ring(a), mass.shape[1], g.real(0)
    padded = neighbours(mass, ring, zero)
    before, after = padded[:, :count], padded[:, 2 : count + 2]
    smooth = np.where((before > 0) | (after > 0), mass, zero)
    atoms = mass - smooth
    if not g.design.axes[a].state.periodic and g.phase[a] == 0:
        # A node on an edge stands for half a cell, and holds whatever has piled up there.
        at_edge = (g.first[a] == 0, g.first[a] + count - 1 == g.cells[a])
        for present, end, inner in zip(at_edge, (0, -1), (after, before), strict=True):
            if present:
                smooth[:, end] = np.minimum(2 * mass[:, end], inner[:, end])
                atoms[:, end] = mass[:, end] - 0.5 * smooth[:, end]

    empty = g.real(limits.IMPOSSIBLE)
    logs = neighbours(np.where(smooth > limits.LEAST_MASS, g.math.log(smooth), empty), ring, empty)
    intervals = count if ring else count - 1
    l0, l1, l2, l3 = (logs[:, k : k + intervals] for k in range(4))
    early, late = (l0 - l1) - (l1 - l2), (l1 - l2) - (l2 - l3)
    # The harmonic mean keeps a cliff on one side from making a bulge.
    both = np.where(early * late > 0, 2 * (early * late) / (early + late), zero)
    bend = np.where(l0 > empty, np.where(l3 > empty, both, early), np.where(l3 > empty, late, zero))
    most = g.real(limits.MOST_BEND)
    return Curve(atoms, l1, l2, clamp(bend, -most, most))


def between(g: Grid, left: Real, right: Real, bend: Real, fraction: Real) -> Real:
    """The density part of the way along intervals, in mass per cell."""
    exponent = left + fraction * ((right - left) - 0.5 * (1 - fraction) * bend)
    filled = (left > limits.IMPOSSIBLE) & (right > limits.IMPOSSIBLE)
    return np.where(filled, g.math.weight(np.minimum(exponent, 0)), g.real(0))
