"""One state's distribution under a sum of Gaussians.

The C is in templates/gaussian/mixture.c.j2.
"""

import math

import numpy as np

from yaugen.codegen.filtering.distribution import Distribution
from yaugen.codegen.model.types import State
from yaugen.codegen.numerics.elementary import elementary
from yaugen.codegen.numerics.formats import Array, Format, Real
from yaugen.codegen.numerics.loops import clamp, total_of

TURNS = 3  # images on each side of a wrapped Gaussian, whose std is at most half a period
MOST_TURNS = 1e6


class MixtureDistribution(Distribution):
    """The weights sum to 1, the means are in range, and the stds are above zero.

    What lies beyond an edge of the range counts as piled up at it.
    """

    def __init__(
        self, state: State, number_format: Format, weights: Array, means: Array, stds: Array
    ) -> None:
        super().__init__(state, number_format)
        self._math, real = elementary(number_format), number_format.real
        self._span = real(state.span)
        self._weights, self._means, self._stds = (
            np.asarray(values, real).reshape(-1, 1) for values in (weights, means, stds)
        )
        images = range(-TURNS, TURNS + 1) if state.periodic else [0]
        self._images = np.array(images, real) * self._span

    def _standardised(self, value: Real) -> tuple[Real, Array]:
        """Whole turns, and the rest in stds from each image of each component."""
        turns = self.format.real(0)
        if self.periodic:
            turns = self._math.floor((value - self.low) / self._span)
            turns = clamp(turns, -MOST_TURNS, MOST_TURNS)
            value = clamp(value - turns * self._span, self.low, self.high)
        return turns, ((value - self._means) + self._images) / self._stds

    def below(self, value: Real) -> Real:
        turns, z = self._standardised(value)
        total = total_of((self._weights * self._math.erfc(z * -math.sqrt(0.5))).ravel())
        return 0.5 * total + (turns - TURNS if self.periodic else turns)

    def density(self, value: Real) -> Real:
        if not (np.isfinite(value) if self.periodic else self.low <= value <= self.high):
            return self.format.real(0)
        _, z = self._standardised(value)
        heights = self._weights * self._math.exp(-0.5 * (z * z)) / self._stds
        total = total_of(heights.ravel()) * (1 / math.sqrt(2 * math.pi))
        return clamp(self._math._flush(total), 0, self.format.info.max)
