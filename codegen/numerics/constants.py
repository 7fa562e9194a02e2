"""The numbers that the C's elementary functions and their NumPy twins share.

Polynomials are fitted on first use with mpmath, whose integer arithmetic gives the same
coefficients on every machine. They are listed from the highest power down.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from yaugen.codegen.numerics.formats import Format, Real

Polynomial = tuple[Real, ...]


@cache
def _precise() -> Any:
    """A context of our own, so that the caller's mpmath settings change nothing."""
    import mpmath  # slow to import

    context = mpmath.MPContext()
    context.prec = 160
    return context


class Constants:
    def __init__(self, format: Format) -> None:
        self.format = format
        real, info = format.real, format.info

        self.width = info.bits
        self.fraction_width = info.nmant
        self.bias = info.maxexp - 1
        self.tiny = real(info.smallest_normal)
        self.infinity = real(math.inf)
        self.sign_mask = format.bits(1 << (self.width - 1))
        self.size_mask = ~self.sign_mask
        self.fraction_mask = format.bits((1 << self.fraction_width) - 1)
        # Products of two numbers with this many significant bits are exact.
        self.half_width = (self.fraction_width + 1) // 2
        self.high_half_mask = ~format.bits((1 << (self.fraction_width + 1 - self.half_width)) - 1)
        self.tiny_bits = self.bits_of(self.tiny)
        self.infinity_bits = self.bits_of(math.inf)
        self.nan_bits = self.infinity_bits | format.bits(1 << (self.fraction_width - 1))
        self.normal_span = self.infinity_bits - self.tiny_bits

        self.all_whole = real(2.0**self.fraction_width)
        # Adding this rounds to a whole number, and leaves that number in the low bits.
        self.rounder = real(1.5 * 2.0**self.fraction_width)

        # Halving the bits halves the exponent. The offset centres the error, at 3.5%.
        self.sqrt_seed = format.bits(round((self.bias - 0.0732) * 2 ** (self.fraction_width - 1)))
        self.sqrt_steps = self._by_format(3, 4)

        ln2 = 0.6931471805599453
        self.ln2 = real(ln2)
        self.log2_e = real(1 / ln2)
        # One step inwards, so that rounding cannot carry a result out of the normal range.
        self.exp_highest = np.nextafter(real(info.maxexp * ln2), real(0))
        self.exp_lowest = np.nextafter(real(info.minexp * ln2), real(0))
        halvings = self._by_format(79, 288)
        self.weight_halvings = halvings
        self.weight_least_bits = int(self.bits_of(self.rounder - halvings))
        self.weight_cutoff = -(halvings + 0.5) * ln2
        self.sqrt_half_bits = self.bits_of(math.sqrt(0.5))
        self.log_shift = self.bits_of(1) - self.sqrt_half_bits

        self.pi = real(math.pi)
        self.half_pi = real(math.pi / 2)
        self.quarter_pi = real(math.pi / 4)
        self.two_over_pi = real(2 / math.pi)
        self.angle_limit = self.all_whole / 2
        self.angle_span = self.bits_of(self.angle_limit) - self.tiny_bits

        self.tanh_switch = real(0.625)
        self.erfc_centre = real(self._by_format(2, 4))
        self.erfc_limit = real(math.ceil(math.sqrt(-self.exp_lowest)))

    def bits_of(self, value: Real) -> Any:
        return self.format.real(value).view(self.format.bits)

    @cached_property
    def ln2_parts(self) -> tuple[Real, ...]:
        return self._split(_precise().ln2, 2)

    @cached_property
    def half_pi_parts(self) -> tuple[Real, ...]:
        return self._split(_precise().pi / 2, 3)

    @cached_property
    def weight(self) -> Polynomial:
        """2^r = 1 + r P(r)"""
        mp = _precise()
        return self._fit(lambda r: mp.ln2 * mp.hyp1f1(1, 2, r * mp.ln2), -0.5, 0.5, 4, 9)

    @cached_property
    def exp(self) -> Polynomial:
        """e^r = 1 + r + r^2 P(r)"""
        return self._fit(lambda r: _precise().hyp1f1(1, 3, r) / 2, -0.3467, 0.3467, 5, 11)

    @cached_property
    def log(self) -> Polynomial:
        """log((1 + s) / (1 - s)) = 2 s + s^3 P(s^2)"""
        return self._fit_even(lambda s: 2 * (_precise().atanh(s) - s) / s**3, 0.1716, 3, 7)

    @cached_property
    def sin(self) -> Polynomial:
        """sin r = r + r^3 P(r^2)"""
        return self._fit_odd(_precise().sin, 0.787, 3, 6)

    @cached_property
    def cos(self) -> Polynomial:
        """cos r = 1 + r^2 P(r^2)"""
        return self._fit_even(lambda r: (_precise().cos(r) - 1) / r**2, 0.787, 4, 7)

    @cached_property
    def atan(self) -> Polynomial:
        return self._fit_odd(_precise().atan, 0.5, 5, 13)

    @cached_property
    def sinh(self) -> Polynomial:
        return self._fit_odd(_precise().sinh, 1, 4, 7)

    @cached_property
    def tanh(self) -> Polynomial:
        return self._fit_odd(_precise().tanh, float(self.tanh_switch), 5, 12)

    @cached_property
    def erf(self) -> Polynomial:
        """erf x = x + x P(x^2)"""
        return self._fit_even(lambda x: _precise().erf(x) / x - 1, 1, 7, 13)

    @cached_property
    def erfc(self) -> Polynomial:
        """erfc x = e^(-x^2) P(q) / (x + 1/2), where q = (x - centre) / (x + centre)"""
        mp, centre = _precise(), float(self.erfc_centre)

        def scaled(q: Any) -> Any:
            x = centre * (1 + q) / (1 - q)
            return mp.erfc(x) * mp.exp(x * x) * (x + 0.5)

        low, high = ((x - centre) / (x + centre) for x in (0.5, float(self.erfc_limit)))
        return self._fit(scaled, low, high, 9, 21)

    def _by_format(self, single: int, double: int) -> int:
        return single if self.width == 32 else double

    def _split(self, value: Any, count: int) -> tuple[Real, ...]:
        """Parts that sum to `value`. All but the last have half the format's digits."""
        parts = []
        for _ in range(count - 1):
            parts.append(_precise().fadd(value, 0, prec=self.half_width))
            value = value - parts[-1]
        return tuple(self.format.real(float(part)) for part in [*parts, value])

    def _fit(
        self, function: Callable[[Any], Any], low: float, high: float, *terms: int
    ) -> Polynomial:
        """A Chebyshev fit. `terms` is the number of coefficients in f32, then in f64."""
        # chebyfit asks for each node once for every coefficient.
        fitted = _precise().chebyfit(cache(function), [low, high], self._by_format(*terms))
        return tuple(self.format.real(float(coefficient)) for coefficient in fitted)

    def _fit_even(self, function: Callable[[Any], Any], reach: float, *terms: int) -> Polynomial:
        """P with function(x) = P(x^2) for |x| <= reach."""
        return self._fit(lambda z: function(_precise().sqrt(z)), 0, reach * reach, *terms)

    def _fit_odd(self, function: Callable[[Any], Any], reach: float, *terms: int) -> Polynomial:
        """P with function(x) = x + x^3 P(x^2) for |x| <= reach."""
        return self._fit_even(lambda x: (function(x) - x) / x**3, reach, *terms)


@cache
def constants(format: Format) -> Constants:
    return Constants(format)
