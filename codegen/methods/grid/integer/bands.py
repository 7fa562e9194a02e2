"""The propagator of a fixed grid, rounded to integer shares."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.methods.grid import kolmogorov
from yaugen.codegen.numerics.formats import Array

_MOST_ERROR = 2e-3  # of a step's variance, that 16-bit shares may make at a typical node


@dataclass(frozen=True)
class Band:
    """Node i sends `shares[row, i, k]` to node `start[i] + k`, which is always on the grid.

    With no `start`, it sends two shares to its neighbours and keeps the rest.
    """

    start: Array | None
    shares: Array

    @property
    def long(self) -> bool:
        """Whether the shares are in Q30, and not in Q16."""
        return bool(self.shares.dtype == np.int32)


def rounded_band(band: kolmogorov.Band) -> Band:
    to_neighbours = band.regular and band.weights.shape[2] == 3
    band = band if to_neighbours else band.on_the_grid()
    start, weights = band.start, band.weights
    count, taps = weights.shape[1:]

    short = np.minimum(_shares(weights, 16), 2**16 - 1)
    squares = (np.arange(taps) - (weights @ np.arange(taps))[..., None]) ** 2
    variance = (weights * squares).sum(axis=-1)
    error = np.abs((short / 2**16 * squares).sum(axis=-1) - variance)
    suffices = np.mean(error <= _MOST_ERROR * variance) >= 0.75
    shares = short.astype(np.uint16) if suffices else _shares(weights, 30).astype(np.int32)
    if to_neighbours:
        return Band(None, shares[..., ::2])
    return Band(start.astype(np.min_scalar_type(count)), shares)


def _shares(weights: Array, bits: int) -> Array:
    """The largest of each row takes up the rounding, so that the row sums to exactly 1."""
    shares = np.rint(weights * 2**bits).astype(np.int64)
    largest = np.arange(shares.shape[-1]) == shares.argmax(axis=-1)[..., None]
    return np.asarray(shares + largest * (2**bits - shares.sum(axis=-1, keepdims=True)))
