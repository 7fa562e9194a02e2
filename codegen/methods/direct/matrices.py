"""Small vectors and matrices, with the bits of templates/direct/matrices.c.j2."""

import numpy as np

from yaugen.codegen.methods.direct.units import Units
from yaugen.codegen.numerics.formats import Array, Format, Real
from yaugen.codegen.numerics.loops import total_of

HUGE = 1e30  # bounds a logarithm of a weight, and a divisor whose reciprocal must stay normal
_FARTHEST = 2.0**24  # in units: where a state that nothing holds is stopped


def dot(a: Array, b: Array) -> Real:
    """Along the last axis, which the others broadcast over."""
    return total_of(a * b)


class Matrices:
    def __init__(self, units: Units, number_format: Format) -> None:
        self.real = real = number_format.real
        self.least = real(2.0 ** (-100 if number_format.name == "f32" else -700))
        # A variance of this size still fits the format in the model's own units.
        room = float(number_format.info.max) / 2 / max(float(units.unit.max()), 1) ** 2
        self.most = real(2.0 ** np.floor(np.log2(min(_FARTHEST, room))))
        self.pivot = real(16 * number_format.info.eps)
        self._lower = np.tri(len(units.unit), dtype=bool)
        self._diagonal = np.eye(len(units.unit), dtype=bool)

    def settle(self, values: Array) -> Array:
        """Bounded, and zero in place of NaN and of what might turn subnormal."""
        bounded = np.minimum(np.maximum(values, -self.most), self.most)
        return np.where(np.abs(values) >= self.least, bounded, self.real(0))

    def symmetric(self, matrix: Array) -> Array:
        """A covariance from the lower triangle, settled."""
        kept = self.settle(np.where(self._diagonal & (matrix < 0), self.real(0), matrix))
        return np.where(self._lower, kept, np.swapaxes(kept, -1, -2))

    def factorise(self, covariance: Array) -> Array:
        """L of L D L^T below the diagonal, and 1 / D on it: zero where a direction is known."""
        size = len(covariance)
        factor, scaled = np.zeros_like(covariance), np.zeros_like(covariance[0])
        for i in range(size):
            for j in range(i + 1):
                value = covariance[i, j]
                for k in range(j):
                    value = value - scaled[k] * factor[j, k]
                scaled[j] = value
                if j < i:
                    factor[i, j] = value * factor[j, j]
                elif value > self.pivot * covariance[i, i] and value > self.least:
                    factor[i, i] = 1 / value
        return factor

    def distance(self, factor: Array, offsets: Array) -> Real:
        """The squared Mahalanobis length of each row of `offsets`."""
        solved: list[Real] = []
        total: Real = self.real(0)
        for i in range(len(factor)):
            value = offsets[..., i]
            for k in range(i):
                value = value - factor[i, k] * solved[k]
            solved.append(value)
            total = total + value * value * factor[i, i]
        return total
