"""exp, log and what is built on them. Each method follows the C template of its name."""

import numpy as np

from yaugen.codegen.numerics.algebraic import Algebraic
from yaugen.codegen.numerics.elementwise import (
    anywhere,
    binary,
    horner,
    odd_series,
    override,
    select,
    unary,
)
from yaugen.codegen.numerics.formats import Format, Real


class Exponential(Algebraic):
    def __init__(self, format: Format) -> None:
        super().__init__(format)
        self._signed_bits = np.dtype(f"i{self.constants.width // 8}")

    @unary
    def weight(self, v: Real) -> Real:
        """A cheaper, coarser e^v for v <= 0: exactly 1 at 0, and 0 far below it or for NaN."""
        c = self.constants
        r = v * c.log2_e
        rounded = r + c.rounder
        r -= rounded - c.rounder
        p = horner(c.weight, r)
        p *= r
        p += 1
        outside = ~((rounded >= c.rounder - c.weight_halvings) & (rounded <= c.rounder))
        return override(self._scale(p, rounded), outside, 0)

    @unary
    def exp(self, x: Real) -> Real:
        c = self.constants
        rounded = x * c.log2_e + c.rounder
        n = rounded - c.rounder
        r = x - n * c.ln2_parts[0] - n * c.ln2_parts[1]
        result = self._scale(horner(c.exp, r) * r * r + r + 1, rounded)
        if anywhere(too_high := ~(x <= c.exp_highest)):
            result = override(result, too_high, x + c.infinity)
        return override(result, x < c.exp_lowest, 0)

    @unary
    def log(self, x: Real) -> Real:
        exponent, f, correction = self._log_parts(x)
        exponent *= self.constants.ln2
        f -= correction
        f += exponent
        return self._with_edges(f, x, at_zero=-np.inf)

    @binary
    def pow(self, x: Real, y: Real) -> Real:
        c = self.constants
        y = self._flush(y)
        result = self._positive_pow(abs(x), y)
        if anywhere(negative := x <= -c.tiny):
            half = y * 0.5
            result = override(result, negative & (self.floor(half) != half), -result)
            result = override(result, negative & (self.floor(y) != y), np.nan)
        return result

    @unary
    def sinh(self, x: Real) -> Real:
        size = abs(self._flush(x))
        grown = self.exp(size)
        near = odd_series(self.constants.sinh, size, size * size)
        return self._copy_sign(select(size < 1, near, grown * 0.5 - 0.5 / grown), x)

    @unary
    def cosh(self, x: Real) -> Real:
        grown = self.exp(abs(x))
        return grown * 0.5 + 0.5 / grown

    @unary
    def tanh(self, x: Real) -> Real:
        size = abs(self._flush(x))
        near = odd_series(self.constants.tanh, size, size * size)
        far = 1 - 2 / (self.exp(size + size) + 1)
        return self._copy_sign(select(size < self.constants.tanh_switch, near, far), x)

    @unary
    def erf(self, x: Real) -> Real:
        size = abs(self._flush(x))
        result = select(size < 1, self._erf_near_zero(size), 1 - self._erfc_tail(size))
        return self._copy_sign(result, x)

    @unary
    def erfc(self, x: Real) -> Real:
        size = abs(x)
        result = self._erfc_tail(size)
        result = override(result, x < 0, 2 - result)
        if anywhere(near := size < 0.5):
            result = override(result, near, 1 - self._erf_near_zero(x))
        return result

    def _scale(self, p: Real, rounded: Real) -> Real:
        """p 2^n, for the whole number n in the low bits of `rounded`."""
        bits = rounded.view(self.bits) << self.constants.fraction_width
        bits += p.view(self.bits)
        return bits.view(self.real)

    def _exp_sum(self, head: Real, tail: Real) -> Real:
        total = head + tail
        return self.exp(total) * (head - total + tail + 1)

    def _log_parts(self, x: Real) -> tuple[Real, Real, Real]:
        c = self.constants
        bits = x.view(self.bits) + c.log_shift
        exponent = self.real((bits >> c.fraction_width).view(self._signed_bits) - c.bias)
        bits &= c.fraction_mask
        bits += c.sqrt_half_bits
        f = bits.view(self.real) - 1
        s = f / (f + 2)
        z = s * s
        z *= horner(c.log, z)
        s *= f - z
        return exponent, f, s

    def _positive_pow(self, x: Real, y: Real) -> Real:
        c = self.constants
        logarithm = self.log(x)
        rough = y * logarithm
        exponent, f, correction = self._log_parts(x)
        log_high = self._high_half(logarithm)
        log_low = exponent * c.ln2_parts[0] - log_high + f - correction + exponent * c.ln2_parts[1]
        y_high = self._high_half(y)
        result = self._exp_sum(y_high * log_high, (y - y_high) * log_high + y * log_low)
        result = self._flush(result)
        if anywhere(extreme := ~(abs(rough) < 1000)):
            result = override(result, extreme, self.exp(rough))
        return override(result, (x == 1) | (y == 0), 1)

    def _erf_near_zero(self, x: Real) -> Real:
        # Scaled by 8 and back, so that no term is subnormal while x is normal.
        scaled = x * 8
        return (horner(self.constants.erf, x * x) * scaled + scaled) * 0.125

    def _erfc_tail(self, x: Real) -> Real:
        c = self.constants
        high = self._high_half(x)
        p = horner(c.erfc, (x - c.erfc_centre) / (x + c.erfc_centre))
        gaussian = self._exp_sum(-high * high, (high - x) * (high + x))
        return override(self._flush(p / (x + 0.5) * gaussian), x > c.erfc_limit, 0)
