"""The circular functions and their inverses. Each method follows the C template of its name."""

from typing import Any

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
from yaugen.codegen.numerics.formats import Real


class Trigonometric(Algebraic):
    @unary
    def sin(self, x: Real) -> Real:
        return self._sin_quadrant(*self._reduce_angle(x))

    @unary
    def cos(self, x: Real) -> Real:
        r, quadrant = self._reduce_angle(x)
        return self._sin_quadrant(r, quadrant + 1)

    @unary
    def tan(self, x: Real) -> Real:
        r, quadrant = self._reduce_angle(x)
        return self._sin_quadrant(r, quadrant) / self._sin_quadrant(r, quadrant + 1)

    @binary
    def atan2(self, y: Real, x: Real) -> Real:
        c = self.constants
        rise, run = abs(self._flush(y)), abs(self._flush(x))
        steep = rise > run
        t = self._flush(select(steep, run / rise, rise / run))
        if anywhere(equal := rise == run):
            t = override(t, equal, self.real(rise > 0))
        folded = t > 0.5
        t = select(folded, (t - 1) / (t + 1), t)
        angle = odd_series(c.atan, t, t * t)
        angle = select(folded, angle + c.quarter_pi, angle)
        angle = select(steep, c.half_pi - angle, angle)
        angle = select(x.view(self.bits) >= c.sign_mask, c.pi - angle, angle)
        return self._copy_sign(angle, y)

    @unary
    def atan(self, x: Real) -> Real:
        return self.atan2(x, 1)

    @unary
    def asin(self, x: Real) -> Real:
        return self.atan2(x, self.sqrt((1 - x) * (1 + x)))

    @unary
    def acos(self, x: Real) -> Real:
        return self.atan2(self.sqrt((1 - x) * (1 + x)), x)

    def _reduce_angle(self, x: Real) -> tuple[Real, Any]:
        c = self.constants
        if anywhere(unusual := abs(x).view(self.bits) - c.tiny_bits >= c.angle_span):
            x = select(unusual, x - x, x)
        rounded = x * c.two_over_pi
        rounded += c.rounder
        n = rounded - c.rounder
        r = x - n * c.half_pi_parts[0]
        r -= n * c.half_pi_parts[1]
        r -= n * c.half_pi_parts[2]
        return r, rounded.view(self.bits)

    def _sin_quadrant(self, r: Real, quadrant: Any) -> Real:
        c = self.constants
        z = r * r
        cosine = horner(c.cos, z)
        cosine *= z
        cosine += 1
        result = select(quadrant & 1, cosine, odd_series(c.sin, r, z))
        flip = (quadrant & 2) << (c.width - 2)
        flip ^= result.view(self.bits)
        return flip.view(self.real)
