"""A positive function as a sum of terms, each of which keeps a Gaussian Gaussian."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from yaugen.codegen.methods.direct.units import Units
from yaugen.codegen.numerics.formats import Array


@dataclass(frozen=True)
class Terms:
    """Term j is exp(constants[j] + slopes[j] . x - sum over b of residual[j, b]^2 / 2).

    A bend's residual is targets[j, b] - lines[j, b] . x, like that of a linear sensor.
    """

    constants: Array
    slopes: Array
    targets: Array
    lines: Array
    error: float = 0.0  # the largest relative error over the ranges

    @staticmethod
    def exponentials(constants: Array, slopes: Array) -> Terms:
        count, size = slopes.shape
        return Terms(constants, slopes, np.zeros((count, 0)), np.zeros((count, 0, size)))

    def __len__(self) -> int:
        return len(self.constants)

    @property
    def tilted(self) -> bool:
        return bool(self.slopes.any())

    @property
    def bends(self) -> int:
        return int(self.targets.shape[1])

    @property
    def support(self) -> Array:
        """For each state, whether any term depends on it."""
        return np.asarray(self.slopes.any(axis=0) | self.lines.any(axis=(0, 1)))

    def times(self, other: Terms) -> Terms:
        a, b = np.divmod(np.arange(len(self) * len(other)), len(other))
        return Terms(
            self.constants[a] + other.constants[b],
            self.slopes[a] + other.slopes[b],
            np.concatenate([self.targets[a], other.targets[b]], axis=1),
            np.concatenate([self.lines[a], other.lines[b]], axis=1),
            self.error + other.error,
        )

    def rescaled(self, units: Units) -> Terms:
        """In coordinates, and up to a constant factor."""
        constants = self.constants + self.slopes @ units.centre
        return replace(
            self,
            constants=constants - constants.max(),
            slopes=self.slopes * units.unit,
            targets=self.targets - self.lines @ units.centre,
            lines=self.lines * units.unit,
        )

    def words(self) -> Array:
        """A row for each term, as the C reads it."""
        bends = np.concatenate([self.targets[..., None], self.lines], axis=2)
        slopes = [self.slopes] if self.tilted else []
        return np.hstack([self.constants[:, None], *slopes, bends.reshape(len(self), -1)]).ravel()

    def moments(self, means: Array, covariance: Array) -> tuple[Array, Array, Array]:
        """The log mass, the mean and the covariance of the function times each Gaussian."""
        logs = np.tile(self.constants[:, None], (1, len(means)))
        moved = np.tile(means, (len(self), 1, 1))
        spreads = np.tile(covariance, (len(self), 1, 1))
        for target, line in zip(self.targets.T, self.lines.swapaxes(0, 1), strict=True):
            product = np.einsum("jab,jb->ja", spreads, line)
            variance = 1 + (product * line).sum(axis=1, keepdims=True)
            surprise = target[:, None] - np.einsum("jka,ja->jk", moved, line)
            logs -= 0.5 * (surprise**2 / variance + np.log(variance))
            moved += (surprise / variance)[..., None] * product[:, None]
            spreads -= product[:, :, None] * (product / variance)[:, None]
        shifts = np.einsum("jab,jb->ja", spreads, self.slopes)[:, None]
        logs += np.einsum("jka,ja->jk", moved + shifts / 2, self.slopes)
        moved += shifts
        masses = np.logaddexp.reduce(logs, axis=0)
        shares = np.exp(logs - masses)
        mean = np.einsum("jk,jka->ka", shares, moved)
        between = np.einsum("jk,jka,jkb->kab", shares, moved - mean, moved - mean)
        return masses, mean, between + np.einsum("jk,jab->kab", shares, spreads)
