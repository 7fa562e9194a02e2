"""Shows off-line that no sum of masses can overflow, and finds the largest total for which it does.

After a renormalisation the masses add up to less than 2^bits. Each later pass can raise the sum of
their sizes by the sum of its shares' sizes, and by rounding. A product rounds by at most half a
unit, and never to more than twice its size. Any partial sum is at most the bound that this gives.
"""

import math
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.methods.grid.design import GridDesign
from yaugen.codegen.methods.grid.integer import limits

MOST_BITS, FEWEST_BITS = 29, 22
_SLACK = 1 + 1e-6  # for the rounding of the shares themselves


@dataclass(frozen=True)
class Pass:
    gain: float  # the sum of the sizes of one node's shares
    products: int  # at one node
    depth: int = 1  # roundings that one contribution goes through


def kernel_gain(taps: int) -> float:
    """Lebesgue's constant of the middle interval, which is reached at its middle."""
    return float(2 * np.abs(limits.kernel_polynomials(taps))[:, 0].sum() / limits.UNIT)


def passes_of(plan: GridDesign, longest_blur: int, most_shares: int) -> list[Pass]:
    """All that can come between two renormalisations."""
    motion, sizes = plan.motion, plan.sizes
    if not motion:
        return [Pass(1, band.weights.shape[-1]) for band in plan.bands]
    # Each axis can be coarsened, moved onto an edge and blurred; twice where the noise is split.
    along_axes = [Pass(1, 2), Pass(1, 4), *[Pass(1, 2 * longest_blur + 1)] * (1 + motion.split)]
    passes = along_axes * len(plan.axes)
    passes += [Pass(kernel_gain(sizes.taps), sizes.taps + 2)] * len(motion.shears)
    if scattered := [a for a, axis in enumerate(motion.axes) if axis.scattered]:
        taps = [
            min(most_shares, sizes.nodes[a])
            if motion.axes[a].varying_noise
            else plan.scatter_taps(a)
            for a in scattered
        ]
        gain = math.prod(kernel_gain(plan.scatter_taps(a)) for a in scattered)
        points = len(motion.point_weights)
        passes.append(Pass(gain, 2 * points * math.prod(taps), len(scattered) + (points > 1)))
    return passes


def largest_sum(passes: list[Pass], nodes: int, bits: int) -> int:
    bound = 2.0**bits
    for step in passes:
        exact = bound * step.gain * _SLACK
        bound = min(exact + step.gain * nodes * step.products / 2, exact * 2**step.depth)
    return math.ceil(bound)


def mass_bits(passes: list[Pass], nodes: int) -> int | None:
    """None if the grid is so large that too few would be left."""
    for bits in range(MOST_BITS, FEWEST_BITS - 1, -1):
        # With more nodes, rounding down could take most of the total.
        if largest_sum(passes, nodes, bits) < 2**31 and nodes <= 2 ** (bits - 3):
            return bits
    return None
