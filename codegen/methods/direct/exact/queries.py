"""An exact filter's peak and marginals. The C is in templates/direct/exact/queries.c.j2."""

from __future__ import annotations

import numpy as np

from yaugen.codegen.filtering.distribution import Distribution
from yaugen.codegen.methods.direct.exact.blueprint import PEAK_ROUNDS, ExactBlueprint
from yaugen.codegen.methods.direct.exact.parts import Parts, term_arrays
from yaugen.codegen.methods.direct.matrices import HUGE, dot
from yaugen.codegen.methods.gaussian.mixture import MixtureDistribution
from yaugen.codegen.numerics.elementary import elementary
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import clamp


def marginal(design: ExactBlueprint, parts: Parts, state: int) -> Distribution:
    real, functions = design.format.real, elementary(design.format)
    centre, unit = real(design.units.centre[state]), real(design.units.unit[state])
    stds = unit * functions.sqrt(parts.covariances[:, state, state].copy())
    return MixtureDistribution(
        design.model.states[state],
        design.format,
        parts.weights / parts.total,
        centre + unit * parts.means[:, state],
        np.maximum(stds, design.matrices.least),
    )


class Climb:
    """The density is a sum over components times a sum over terms, and climbs uphill on both."""

    def __init__(
        self, design: ExactBlueprint, covariance: Array, means: Array, log_weights: Array
    ) -> None:
        self.design, self.covariance = design, covariance
        self.means, self.log_weights = means, log_weights
        self.factor = design.matrices.factorise(covariance)

    def _average(self, logs: Array, values: Array) -> tuple[Real, Real, Array]:
        """The logarithm of the weights' sum; and that sum and the weighted values', both scaled."""
        functions, real = elementary(self.design.format), self.design.format.real
        logs = clamp(logs, real(-HUGE), real(HUGE))
        tops = np.maximum.accumulate(np.append(real(-HUGE), logs))
        shares = functions.weight(tops[:-1] - tops[1:]), functions.weight(logs - tops[1:])
        total, sums = real(0), np.zeros_like(values[0])
        for kept, added, own in zip(*shares, values, strict=True):
            total, sums = kept * total + added, kept * sums + added * own
        return tops[-1] + functions.log(total), total, sums

    def step(self, point: Array) -> tuple[Real, Array]:
        """The logarithm of the density at a point, but for a constant, and a higher point."""
        design, n = self.design, len(point)
        distances = design.matrices.distance(self.factor, point - self.means)
        height, total, sums = self._average(self.log_weights - 0.5 * distances, self.means)
        goal = sums / total
        if not design.gauged:
            return height, design.matrices.settle(goal)
        logs, slopes, bends = term_arrays(design)
        values = np.zeros((len(logs), n + 1), design.format.real)  # gradients, and a stiffness
        if slopes is not None:
            logs, values[:, :n] = logs + dot(slopes, point), slopes
        for bend in bends.swapaxes(0, 1):
            slope = bend[:, 1:]
            surprise = bend[:, 0] - dot(slope, point)
            logs = logs - 0.5 * (surprise * surprise)
            values[:, :n] += slope * surprise[:, None]
            values[:, n] += dot(slope, dot(self.covariance, slope[:, None]))
        lift, total, pull = self._average(logs, values)
        move = ((goal - point) + dot(self.covariance, pull[:n]) / total) / (1 + pull[n] / total)
        return height + lift, design.matrices.settle(point + move)

    def peak(self, parts: Parts) -> Array:
        best, point = None, parts.means[0]
        for start in parts.means:
            height, _ = self.step(start)
            if best is None or height > best:
                best, point = height, start
        for _ in range(PEAK_ROUNDS):
            _, point = self.step(point)
        return np.asarray(point)
