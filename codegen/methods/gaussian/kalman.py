"""A Gaussian whose covariance is kept as L D L', and the Kalman filter's operations on it.

L is unit lower triangular and D is diagonal. No operation subtracts from D, so the covariance
stays positive in any format. The C is in templates/gaussian/kalman.c.j2.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from yaugen.codegen.numerics.formats import Real


@dataclass
class Factored:
    """Lists or arrays, whose entries are scalars, or arrays that hold many Gaussians."""

    mean: Any
    factor: Any  # D on the diagonal, L below it, and nothing above

    def copy(self) -> Factored:
        return Factored(list(self.mean), [list(row) for row in self.factor])

    def variance(self, i: int) -> Real:
        return self.covariance(i, i)

    def covariance(self, i: int, j: int) -> Real:
        """For j <= i."""
        factor = self.factor
        total = factor[j][j] if i == j else factor[i][j] * factor[j][j]
        for k in range(j):
            total = total + factor[i][k] * factor[k][k] * factor[j][k]
        return total

    def add_outer(self, weight: Real, vector: Sequence[Real], first: int = 0) -> None:
        """Adds weight v v' by Gentleman's rotations. Entries of v before `first` count as zero."""
        factor, v, last = self.factor, list(vector), len(vector) - 1
        for j in range(first, last):
            pull = weight * v[j]
            after = factor[j][j] + pull * v[j]
            inverse = 1 / after
            keep, share = factor[j][j] * inverse, pull * inverse
            factor[j][j] = after
            weight = weight * keep
            for i in range(j + 1, last + 1):
                rest = v[i] - v[j] * factor[i][j]
                factor[i][j] = keep * factor[i][j] + share * v[i]
                v[i] = rest
        factor[last][last] = factor[last][last] + weight * v[last] * v[last]

    def innovation_variance(self, slope: Sequence[Real], noise: Real) -> Real:
        """`slope` is L' H' for a sensor H, less any zeros at its end. `noise` is a variance."""
        for j in reversed(range(len(slope))):
            noise = noise + self.factor[j][j] * slope[j] * slope[j]
        return noise

    def absorb(self, slope: Sequence[Real], noise: Real, least: Sequence[Real]) -> list[Real]:
        """Bierman's measurement update. Returns P H' from before it. D stays above `least`.

        The mean is for the caller to move, by that times the innovation over its variance.
        """
        factor, count, inverse = self.factor, len(self.factor), None
        gain = [factor[0][0].dtype.type(0)] * count
        for j in reversed(range(len(slope))):
            gain[j] = factor[j][j] * slope[j]
            for i in range(j + 1, count):
                if inverse is None:
                    gain[i] = gain[j] * factor[i][j]
                else:
                    more = gain[i] + gain[j] * factor[i][j]
                    factor[i][j] = factor[i][j] - slope[j] * inverse * gain[i]
                    gain[i] = more
            after = noise + gain[j] * slope[j]
            inverse = 1 / after
            factor[j][j] = factor[j][j] * (noise * inverse) + least[j]
            noise = after
        return gain

    def whitened(self, offset: Sequence[Real]) -> list[Real]:
        """The solution e of L e = offset. Its entries are independent, with the variances D."""
        e = list(offset)
        for i in range(len(e)):
            for j in range(i):
                e[i] = e[i] - self.factor[i][j] * e[j]
        return e
