"""Signs, rounding and the square root. Each method follows the C template of its name."""

from typing import Any

import numpy as np

from yaugen.codegen.numerics.constants import constants
from yaugen.codegen.numerics.elementwise import anywhere, binary, override, select, unary
from yaugen.codegen.numerics.formats import Format, Real


class Algebraic:
    def __init__(self, format: Format) -> None:
        self.format = format
        self.real = format.real
        self.bits = format.bits
        self.constants = constants(format)

    @unary
    def abs(self, x: Real) -> Real:
        return abs(x)

    @unary
    def sign(self, x: Real) -> Real:
        tiny = self.constants.tiny
        return override(override(x - x, x >= tiny, 1), x <= -tiny, -1)

    @binary
    def min(self, a: Real, b: Real) -> Real:
        return select(a < b, a, b)

    @binary
    def max(self, a: Real, b: Real) -> Real:
        return select(a > b, a, b)

    @unary
    def floor(self, x: Real) -> Real:
        # The C's result is exact, so NumPy's own floor has the same bits.
        return np.floor(self._flush(x))

    @unary
    def sqrt(self, x: Real) -> Real:
        # The C's result is correctly rounded, and so is NumPy's.
        return self._with_edges(np.sqrt(x), x, at_zero=0)

    def _flush(self, x: Real) -> Real:
        return select(abs(x) < self.constants.tiny, self.real(0), x)

    def _copy_sign(self, size: Real, source: Real) -> Real:
        sign = source.view(self.bits) & self.constants.sign_mask
        return (size.view(self.bits) | sign).view(self.real)

    def _high_half(self, x: Real) -> Real:
        return (x.view(self.bits) & self.constants.high_half_mask).view(self.real)

    def _not_positive_normal(self, x: Real) -> Any:
        return x.view(self.bits) - self.constants.tiny_bits >= self.constants.normal_span

    def _with_edges(self, result: Real, x: Real, at_zero: float) -> Real:
        """Adds the cases that sqrt and log share: zero, negatives, infinity and NaN."""
        if anywhere(unusual := self._not_positive_normal(x)):
            result = override(result, unusual, x)
            result = override(result, x < 0, np.nan)
            result = override(result, abs(x) < self.constants.tiny, at_zero)
        return result
