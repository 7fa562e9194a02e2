"""The shares in which a node's mass goes to the nodes around where it lands."""

import numpy as np

from yaugen.codegen.fixed.arithmetic import Word, divide, mul
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.reference.storage import Grid, part, power
from yaugen.codegen.numerics.formats import Array


def _horner(terms: list[int], square: Word) -> Word:
    return terms[0] + part(_horner(terms[1:], square), square) if len(terms) > 1 else terms[0]


def narrow_shares(fraction: Array, taps: int) -> Array:
    """With no variance about the place, along a new last dimension. Some are negative."""
    middle = fraction - limits.UNIT // 2
    square, shares = part(middle, middle), np.empty((*fraction.shape, taps), np.int64)
    for k, terms in enumerate(limits.kernel_polynomials(taps)):
        even, odd = _horner(terms[::2], square), part(_horner(terms[1::2], square), middle)
        shares[..., k], shares[..., -1 - k] = even + odd, even - odd
    return shares


def noisy_shares(g: Grid, fraction: Array, std: Array, room: int) -> tuple[Array, Array]:
    """With the given Q16 std, padded with zeros. Also how many there are on each side."""
    std = np.broadcast_to(std, fraction.shape)
    is_narrow = std <= limits.NARROW_STD
    half = is_narrow * (std * std >> 3)
    late = part(half, fraction)
    added = np.stack([half - late, 3 * late - 2 * half, half - 3 * late, late], axis=-1)
    reach = np.where(is_narrow, 2, np.minimum((std * g.design.tail >> 30) + 1, room))

    k, own = np.arange(2 * reach.max()), reach[..., None]
    inverse = divide(2**44, std)[..., None]
    distance = mul((k - (own - 1)) * 2**16 - (fraction[..., None] >> 14), inverse, 28)
    shares = (k < 2 * own) * power(limits.LOG_UNIT - mul(distance, distance, 17))
    shares = part(shares, divide(2**60, shares.sum(axis=-1, keepdims=True)))
    shares[is_narrow, :4] = (narrow_shares(fraction, 4) + added)[is_narrow]
    return shares, reach
