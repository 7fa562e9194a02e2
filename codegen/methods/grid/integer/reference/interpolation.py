"""The density between nodes: cubic in its logarithm, so positive and exact for a Gaussian."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.fixed.arithmetic import Word, clamp, divide, mul16, rough_log
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.reference.storage import Grid, power
from yaugen.codegen.methods.grid.reference.interpolation import neighbours
from yaugen.codegen.numerics.formats import Array

_NO_LOG = -1


@dataclass(frozen=True)
class Profile:
    """Lines of nodes along the middle dimension, as atoms and a smooth density."""

    atoms: Array  # mass that sits on a node: piled at an edge, or with no neighbours
    left: Array  # the logarithm of the density at each end of each interval
    right: Array
    bend: Array  # its second difference


def profile(g: Grid, a: int, mass: Array) -> Profile:
    ring, count = g.is_ring(a), mass.shape[1]
    padded = neighbours(mass, ring, 0)
    beside = padded[:, :count] + padded[:, 2 : count + 2]
    smooth = mass * (beside > 0)
    atoms = mass - smooth
    if not g.design.axes[a].state.periodic and g.phase[a] == 0:
        # A node on an edge stands for half a cell, and holds whatever has piled up there.
        for end, cell in ((0, 0), (count - 1, g.cells[a])):
            if g.first[a] + end == cell:
                smooth[:, end] = np.minimum(2 * mass[:, end], beside[:, end])
                atoms[:, end] = mass[:, end] - (smooth[:, end] >> 1)

    logs = neighbours(np.where(smooth > 0, rough_log(smooth), _NO_LOG), ring, _NO_LOG)
    l0, l1, l2, l3 = (logs[:, k : k + (count if ring else count - 1)] for k in range(4))
    early, late = l0 - 2 * l1 + l2, l1 - 2 * l2 + l3
    # The harmonic mean keeps a cliff on one side from making a bulge.
    both = (early * late > 0) * divide(2 * early * late, early + late)
    bend = np.where(l0 >= 0, np.where(l3 >= 0, both, early), late * (l3 >= 0))
    return Profile(atoms, l1, l2, clamp(bend, -limits.MOST_LOG_BEND, limits.MOST_LOG_BEND))


def between(left: Word, right: Word, bend: Word, fraction: int) -> Word:
    """The mass per cell, a Q16 fraction of the way along intervals."""
    slope = right - left - mul16(bend, (2**16 - fraction) >> 1)
    return ((left >= 0) & (right >= 0)) * power(left + mul16(slope, fraction))
