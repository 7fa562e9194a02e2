"""The density at the nodes of a window. The C is in templates/direct/refit/nodes.c.j2."""

from __future__ import annotations

import numpy as np

from yaugen.codegen.filtering.distribution import Distribution
from yaugen.codegen.methods.direct.matrices import HUGE
from yaugen.codegen.methods.direct.refit import limits
from yaugen.codegen.methods.direct.refit.blueprint import RefitBlueprint
from yaugen.codegen.numerics.elementary import elementary
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import clamp, total_of


class Nodes:
    """A window is laid first, and then given its mass."""

    mass: Array

    def __init__(
        self, design: RefitBlueprint, low: Array, high: Array, symbols: dict[str, Real]
    ) -> None:
        self.design, self.math, self.real = design, elementary(design.format), design.format.real
        real, units, cells = self.real, design.units, self.real(design.nodes - 1)
        least, most = units.low.astype(real), units.high.astype(real)
        low, high = clamp(low, least, most), clamp(high, least, most)
        self.spacing = self.math.max((high - low) / cells, real(design.least_spacing))
        start = 0.5 * ((low + high) - cells * self.spacing)
        self.origin = design.matrices.settle(start)
        self.indices = design.indices.astype(real)
        self.points = self.origin + self.indices * self.spacing
        self.gauge = self.closing = np.zeros(design.size, real)
        if design.run_gauge:
            found = design.run_gauge(symbols | self.symbols())
            self.gauge, self.closing = (
                clamp(np.broadcast_to(found[name], design.size), real(-HUGE), real(HUGE))
                for name in ("opening", "closing")
            )

    def symbols(self) -> dict[str, Real]:
        return dict(zip(self.design.units.names, self.points.T, strict=True))

    def bell(self, exponents: Array) -> Array:
        """Their exponentials, which are at most 1."""
        return np.asarray(self.math.weight(clamp(exponents, self.real(-1000), self.real(0))))

    def normalise(self, mass: Array) -> None:
        """With no mass at all, it becomes flat."""
        total = total_of(mass)
        if not total > limits.LEAST_MASS:
            mass, total = np.ones_like(mass), self.real(len(mass))
        scaled = mass * (1 / total)
        self.mass = np.where(scaled > limits.LEAST_MASS, scaled, self.real(0))

    def resolve(self, covariance: Array) -> tuple[Array, Real]:
        """The factor of a covariance in nodes, and the log of such a Gaussian's top.

        What is too narrow for the nodes to show is widened.
        """
        matrices, shown = self.design.matrices, covariance.copy()
        np.fill_diagonal(shown, self.math.max(shown.diagonal().copy(), self.real(limits.NARROWEST)))
        factor, level = matrices.factorise(shown), self.real(self.design.log_scale)
        for inverse in factor.diagonal():
            level = level + 0.5 * self.math.log(self.math.max(inverse, matrices.least))
        return factor, level

    def moments(self) -> tuple[Array, Array]:
        """In nodes."""
        _, mean, covariance = weighted_moments(
            self.mass, self.indices, self.indices[self.highest()]
        )
        return mean, covariance

    def highest(self) -> int:
        return int(np.argmax(self.mass))

    def peak(self) -> Array:
        """Along each axis, the top of the parabola through three logarithms."""
        best, log = self.highest(), self.math.log
        place = self.indices[best].copy()
        for a, stride in enumerate(self.design.strides):
            if 0 < place[a] < self.design.nodes - 1:
                before, here, after = self.mass[best - stride : best + stride + 1 : stride]
                if before > 0 and after > 0:
                    rise, fall = log(here / before), log(here / after)
                    if rise + fall > 0:
                        place[a] += 0.5 * ((rise - fall) / (rise + fall))
        return np.asarray(self.origin + place * self.spacing)


def weighted_moments(weights: Array, points: Array, about: Array) -> tuple[Real, Array, Array]:
    """The total, the mean and the covariance, from sums about a point near the mean."""
    offsets = points - about
    first = weights[:, None] * offsets
    total = total_of(weights)
    shift = total_of(first, 0) / total
    second = total_of(first[:, :, None] * offsets[:, None, :], 0) / total
    return total, about + shift, second - shift[:, None] * shift


class Marginal(Distribution):
    """Linear between the nodes."""

    def __init__(self, nodes: Nodes, state: int) -> None:
        design, real = nodes.design, nodes.real
        super().__init__(design.model.states[state], design.format)
        unit = real(design.units.unit[state])
        self._first = real(design.units.centre[state]) + unit * nodes.origin[state]
        self._spacing = unit * nodes.spacing[state]
        self._mass, self._indices = nodes.mass, nodes.indices[:, state]

    def _distances(self, value: Real) -> Array:
        real = self.format.real
        return np.asarray(
            clamp((value - self._first) / self._spacing - self._indices, real(-1), real(1))
        )

    def below(self, value: Real) -> Real:
        away = self._distances(value)
        return total_of(self._mass * (0.5 + away * (1 - 0.5 * np.abs(away))))

    def density(self, value: Real) -> Real:
        height = total_of(self._mass * (1 - np.abs(self._distances(value))))
        return clamp(height / self._spacing, 0, self.format.real(HUGE))
