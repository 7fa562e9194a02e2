"""The grid's thresholds as integers, and the small tables that go with them."""

import math
from functools import cache

import numpy as np

from yaugen.codegen.filtering.gating import DISAGREEMENT as _DISAGREEMENT
from yaugen.codegen.fixed.arithmetic import LN2, LOG2_E_FRACTION
from yaugen.codegen.fixed.scales import NAT
from yaugen.codegen.methods.grid import sizes as real
from yaugen.codegen.methods.grid.sizes import DETAIL_PARTS, FEW_NODES
from yaugen.codegen.numerics.formats import Array

__all__ = ["DETAIL_PARTS", "FEW_NODES", "LN2", "NAT"]


def q(value: float, bits: int) -> int:
    return round(value * 2.0**bits)


UNIT = 2**30  # 1 as a share of mass, or of a cell
LOG_UNIT = 30 * LN2
BITS_BEYOND_NATS = LOG2_E_FRACTION
BITS_A_NAT = 1 / math.log(2)
SPAN_BITS = 36  # of moves and noises, as fractions of a range
KNOWN_BITS = 24  # that a known state has beyond its word
FINEST_LEVEL = 8  # a cell is at least 2^8 positions wide
FLUSH_BITS = round(-math.log2(real.FLUSH))

# Variances are in Q16 cells.
NARROW_VARIANCE = q(real.NARROW_VARIANCE, 16)
NARROW_STD = q(real.NARROW_VARIANCE**0.5, 16)
MIRROR_VARIANCE = q(real.MIRROR_VARIANCE, 16)
LEAST_BLUR = q(real.LEAST_BLUR, 16)
MOST_DEBT = q(real.MOST_DEBT, 16)
MOST_PENDING = 2**61  # in squared positions
WIDEST_STD = 40.0  # in cells
COARSE_STD = q(real.COARSE_VARIANCE**0.5, 16)

EDGE_MASS = q(real.EDGE_MASS, 16)
EDGE_SPILL_BITS = round(-math.log2(real.EDGE_SPILL))
ALIASED_MASS_BITS = round(-math.log2(real.ALIASED_MASS))
ALIASED_MOMENT = q(real.ALIASED_MOMENT, 20)

# Misfits are in Q16 bits, and their roots in Q12.
ROOT_BITS = 12
ROOT_A_STD = math.sqrt(BITS_A_NAT / 2)
ROOT_OF_STD = q(ROOT_A_STD, 16)
HALF_BITS = q(BITS_A_NAT / 2, 16)
FAR = 2**29
EMPTY = 2**31 - 1
MOST_PENALTY = 2**26
MOST_BEND = q(real.MOST_BEND * BITS_A_NAT, 16)
LOG_MOST_BEND = q(math.log(MOST_BEND), 16)
MOST_STEP = q(math.sqrt(real.MOST_BEND) * ROOT_A_STD, ROOT_BITS)
MOST_LOG_BEND = q(real.MOST_BEND, 16)
SPARE_BITS = 7  # that a product may fall short of the usual total by
MOST_GAIN = round(-math.log2(real.LEAST_TOTAL))
DISAGREEMENT = q(_DISAGREEMENT, 8)

MOST_STDS = 32 * NAT  # from a bell's centre
MOST_LEAN = 2**28
LOG_ROOT_TURN = q(math.log(2 * math.pi) / 2, 16)
GAUSS_POINTS = tuple(
    (q(place, 16), q(weight / 18, 16))
    for place, weight in zip(real.GAUSS_PLACES, (5, 8, 5), strict=True)
)


@cache
def kernel_polynomials(taps: int) -> list[list[int]]:
    """Lagrange's shares of the first half of the nodes, in powers of the way from their middle."""
    nodes = np.arange(taps) - (taps - 1) / 2
    coefficients = np.linalg.inv(np.vander(nodes, increasing=True)).T
    return [[q(c, 30) for c in row] for row in coefficients[: taps // 2].tolist()]


@cache
def gaussian_tails() -> Array:
    """-log P(X > z) - z^2 / 2 in Q16, which is nearly straight, at every eighth from 0 to 8."""
    tails = (-math.log(math.erfc(z / 2**0.5) / 2) - z * z / 2 for z in np.arange(65) / 8)
    return np.array([q(tail, 16) for tail in tails], np.int32)
