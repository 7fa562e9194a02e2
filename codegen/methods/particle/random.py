"""The filter's random numbers. The C is in templates/particle/random.c.j2.

A 64-bit congruential generator gives each pass over the particles a key. Each word of the pass
is a hash of a counter that starts there, so NumPy can make them all at once.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from yaugen.codegen.numerics.formats import Array, Format

MULTIPLIER, INCREMENT = 6364136223846793005, 1442695040888963407  # Knuth's
STRIDE = 0x9E3779B9  # 2^32 over the golden ratio
MIXERS = (0x7FEB352D, 0x846CA68B)  # Wellons's
LEVEL_BITS, PIECE_BITS = 23, 2  # of a normal variate's level, and of the pieces in its octave


class Generator:
    def __init__(self, seed: int) -> None:
        self.state = first_state(seed)

    def key(self) -> int:
        self.state = (self.state * MULTIPLIER + INCREMENT) % 2**64
        return self.state >> 32

    def words(self, count: int) -> Array:
        """A new pass."""
        return scrambled(counted(self.key(), STRIDE, count))


def first_state(seed: int) -> int:
    return (seed + INCREMENT) * MULTIPLIER % 2**64


def counted(key: int, stride: int, count: int) -> Array:
    return np.arange(1, count + 1, dtype=np.uint32) * np.uint32(stride) + np.uint32(key)


def scrambled(word: Array) -> Array:
    word = (word ^ (word >> 16)) * np.uint32(MIXERS[0])
    word = (word ^ (word >> 15)) * np.uint32(MIXERS[1])
    return np.asarray(word ^ (word >> 16))


def strides(count: int) -> list[int]:
    """Multiples of the roots of primes fill a cube more evenly than random points do."""
    primes = [p for p in range(2, 100) if all(p % d for d in range(2, p))]
    return [STRIDE, *(int(p**0.5 % 1 * 2**32) | 1 for p in primes if p != 5)][:count]


def uniform(word: Array, number_format: Format) -> Array:
    """Between 0 and 1, and neither."""
    return np.asarray((word >> 8 | 1).astype(number_format.real) * 2.0**-24)


@cache
def normal_pieces(number_format: Format) -> Array:
    """Intercepts and slopes of straight lines through a half-normal's quantiles, by level.

    Each octave of the level has as many, so the tail is as good as the middle, to 5.4 stds.
    """
    pieces, normal = 1 << PIECE_BITS, NormalDist()
    nodes = 0.5 + 0.5 * np.sqrt(0.6) * np.array([-1, 0, 1])  # Gauss-Legendre, for least squares
    lines = []
    for octave, piece in np.ndindex(LEVEL_BITS, pieces):
        levels = 2.0**octave * (1 + (piece + nodes) / pieces)
        sizes = [-normal.inv_cdf(level / 2 ** (LEVEL_BITS + 1)) for level in levels]
        slope = (sizes[2] - sizes[0]) / (levels[2] - levels[0])
        lines.append((np.dot(sizes, [5, 8, 5]) / 18 - slope * levels[1], slope))
    return np.array(
        [[float(f"{value:.7g}") for value in line] for line in lines], number_format.real
    )


def first_piece(number_format: Format) -> int:
    """The leading bits of the real number 1."""
    return (number_format.info.maxexp - 1) << PIECE_BITS


def normal(word: Array, number_format: Format) -> Array:
    level = (word >> 8 & (1 << LEVEL_BITS) - 1 | 1).astype(number_format.real)
    leading = level.view(number_format.bits) >> (number_format.info.nmant - PIECE_BITS)
    piece = leading.astype(np.intp) - first_piece(number_format)
    intercepts, slopes = normal_pieces(number_format).T
    size = intercepts[piece] + slopes[piece] * level
    return np.asarray(np.where(word >> 31, -size, size))
