"""A cheap stand-in for exp(-u), u >= 0, with no branch and no integer operation.

It is 1 / (1 + s + c s^2)^n with s = u / n. Completing the square leaves
((v + shift)^2 + rest)^n with v = scale * u, and n is a power of two, so that takes only squarings.
"""

import math
from dataclasses import dataclass

from yaugen.codegen.numerics.formats import Real

FEWEST_SQUARINGS, _MOST_SQUARINGS = 4, 9


@dataclass(frozen=True)
class Falloff:
    squarings: int

    @property
    def _curvature(self) -> float:
        """1/2 is Taylor's. A little more makes the errors cancel over Gaussian residuals."""
        return 0.5 + 0.5 / 2.0**self.squarings

    @property
    def scale(self) -> float:
        return math.sqrt(self._curvature) / 2.0**self.squarings

    @property
    def shift(self) -> float:
        return 0.5 / math.sqrt(self._curvature)

    @property
    def rest(self) -> float:
        return 1 - self.shift**2

    def __call__(self, scaled: Real) -> Real:
        """About exp(scaled / scale)."""
        root = scaled + self.shift
        power = root * root + self.rest
        for _ in range(self.squarings):
            power = power * power
        return power


def squarings_for(accuracy: float) -> int:
    """The slope of the logarithm errs by 2.3 / n^2 rms, which may be a fifth of the accuracy."""
    needed = math.ceil(0.5 * math.log2(2.3 * 5 / accuracy))
    return 0 if needed > _MOST_SQUARINGS else max(needed, FEWEST_SQUARINGS)
