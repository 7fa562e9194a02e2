"""How mass that lands between nodes is shared among them."""

import numpy as np

from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.motion import lagrange_factors
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.numerics.loops import total_of


def narrow_shares(g: Grid, fraction: Array, taps: int) -> Array:
    """Weights with no variance about the landing place. Some are negative."""
    distances = [fraction + g.real(taps // 2 - 1 - k) for k in range(taps)]
    before, after = [distances[0]], [distances[-1]]
    for k in range(1, taps - 1):
        before.append(before[-1] * distances[k])
        after.append(after[-1] * distances[-1 - k])
    products = [after[-1], *(before[k] * after[-2 - k] for k in range(taps - 2)), before[-1]]
    weights = np.empty((*fraction.shape, taps), g.real)
    for k, factor in enumerate(lagrange_factors(taps)):
        weights[..., k] = factor * products[k]
    return weights


def noisy_shares(
    g: Grid, narrow: Array, fraction: Array, std: Array, count: int
) -> tuple[Array, Array]:
    """Weights with the given std, and how many of them lie on each side."""
    variance = std * std
    bends = np.stack([1 - fraction, 3 * fraction - 2, 1 - 3 * fraction, fraction], axis=-1)
    narrow = narrow + (0.5 * variance)[..., None] * bends
    is_wide = np.broadcast_to(variance > limits.NARROW_VARIANCE, fraction.shape)
    reach = np.minimum((g.design.sizes.tail * std).astype(np.intp) + 1, count // 2)
    half = np.where(is_wide, reach, 2)
    if not is_wide.any():
        return narrow, half
    taps = np.arange(max(2 * int(half.max()), 4))
    distance = (taps - (half[..., None] - 1)).astype(g.real) - fraction[..., None]
    exponent = (distance * distance) * (-0.5 / variance)[..., None]
    in_use = is_wide[..., None] & (taps < 2 * half[..., None])
    weights = g.math.weight(np.where(in_use, exponent, g.real(limits.IMPOSSIBLE)))
    weights *= (1 / total_of(weights))[..., None]
    weights[~is_wide] = 0
    weights[~is_wide, :4] = narrow[~is_wide]
    return weights, half
