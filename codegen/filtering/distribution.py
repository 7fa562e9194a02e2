"""Questions about one state, answered from any method's cumulative distribution.

The C is in templates/common/queries.c.j2.
"""

from abc import ABC, abstractmethod

import numpy as np

from yaugen.codegen.filtering.interface import Design, Engine
from yaugen.codegen.model.types import State
from yaugen.codegen.numerics.formats import Format, Real
from yaugen.codegen.numerics.loops import clamp, like_c

NEAR_EDGE = (
    2.0**-20
)  # of a range; an interval from its very end must still hold what is piled there


class Distribution(ABC):
    """Of one state."""

    def __init__(self, state: State, number_format: Format) -> None:
        self.format, self.periodic = number_format, state.periodic
        self.low, self.high = number_format.real(state.low), number_format.real(state.high)

    @abstractmethod
    def below(self, value: Real) -> Real:
        """The probability of `value` or less. On a circle it grows by 1 with each turn."""

    @abstractmethod
    def density(self, value: Real) -> Real: ...

    def quantile(self, probability: Real) -> Real:
        low, high = self.low, self.high
        wanted = probability + self.below(low) if self.periodic else probability
        for _ in range(self.format.bisections):
            middle = low + 0.5 * (high - low)
            low, high = (low, middle) if self.below(middle) >= wanted else (middle, high)
        return high

    def probability(self, low: Real, high: Real) -> Real:
        real = self.format.real
        if self.periodic:
            if high - low >= self.high - self.low:
                return real(1)
            inside = self.below(high) - self.below(low)
            return clamp(inside + 1 if high < low else inside, 0, 1)
        if high < low or high < self.low or low > self.high:
            return real(0)
        low = min(low, self.high - real(NEAR_EDGE) * (self.high - self.low))
        upper = real(1) if high >= self.high else self.below(high)
        return clamp(upper - (real(0) if low <= self.low else self.below(low)), 0, 1)


class Reference(Engine):
    """A method's filter in NumPy. It answers the questions through `distribution`."""

    design: Design

    @abstractmethod
    def distribution(self, state: int) -> Distribution: ...

    def _refuses(self, state: int, *values: Real) -> bool:
        return not 0 <= state < len(self.design.model.states) or bool(np.isnan(values).any())

    @like_c
    def quantile(self, state: int, probability: Real) -> Real:
        real = self.design.format.real
        if self._refuses(state, probability):
            return real(0)
        return self.distribution(state).quantile(real(probability))

    @like_c
    def probability(self, state: int, low: Real, high: Real) -> Real:
        real = self.design.format.real
        if self._refuses(state, low, high):
            return real(0)
        return self.distribution(state).probability(real(low), real(high))

    @like_c
    def marginal(self, state: int, value: Real) -> Real:
        real = self.design.format.real
        if self._refuses(state, value):
            return real(0)
        return self.distribution(state).density(real(value))
