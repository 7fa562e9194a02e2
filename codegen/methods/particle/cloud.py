"""Weighted particles, and what they say about the state.

The C is in cloud.c.j2, estimate.c.j2 and queries.c.j2 of templates/particle.
"""

from __future__ import annotations

import math

import numpy as np

from yaugen.codegen.filtering.distribution import Distribution
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.methods.particle import limits
from yaugen.codegen.methods.particle.blueprint import ParticleBlueprint
from yaugen.codegen.numerics.elementary import elementary
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import clamp, total_of


class Cloud:
    def __init__(self, design: ParticleBlueprint) -> None:
        self.design, self.axes, self.math = design, design.axes, elementary(design.format)
        self.real, self.count = design.format.real, design.sizes.particles
        self.states = np.zeros((len(self.axes), self.count), self.real)
        self.level()

    def level(self) -> None:
        self.log_weight, self.weight = (np.full(self.count, v, self.real) for v in (0, 1))
        self.total = self.effective = self.real(self.count)

    def reweigh(self, log_weight: Array) -> None:
        self.log_weight, self.weight = log_weight, self.math.weight(log_weight)
        self.total = total_of(self.weight)
        self.effective = self.total * self.total / total_of(self.weight * self.weight)

    def confined(self, i: int, x: Array) -> Array:
        axis = self.axes[i]
        if axis.periodic:
            wrapped = x - axis.span * self.math.floor((x - axis.low) / axis.span)
            x = np.where((x > axis.low) & (x < axis.high), x, wrapped)
        return np.asarray(clamp(x, axis.low, axis.high))

    def apart(self, i: int, x: Real, centre: Real) -> Real:
        """In units, the short way round. Both are in range."""
        axis, offset = self.axes[i], x - centre
        if axis.periodic:
            half = 0.5 * axis.span
            below = np.where(offset < -half, offset + axis.span, offset)
            offset = np.where(offset > half, offset - axis.span, below)
        return offset * axis.per_unit

    def _average(self, values: Array) -> Real:
        return (total_of(self.weight * values) + 0) / self.total

    def mean(self, i: int) -> Real:
        """Offsets from the first particle keep a long sum precise, and a known state exact."""
        axis, x = self.axes[i], self.states[i]
        if axis.periodic:
            rate = 2 * math.pi / axis.span
            sine, cosine = (
                self._average(f(rate * (x - x[0]))) for f in (self.math.sin, self.math.cos)
            )
            shift = self.math.atan2(sine, cosine) / rate
        else:
            shift = axis.unit * self._average((x - x[0]) * axis.per_unit)
        return self.confined(i, np.array([x[0] + shift]))[0]

    def estimate(self) -> tuple[int, Array]:
        result, status = np.zeros((), self.design.result_type), 0
        mean, std, covariance = result["mean"], result["std"], result["covariance"]
        offsets = []
        for i, axis in enumerate(self.axes):
            x, mean[i] = self.states[i], self.mean(i)
            offsets.append(self.apart(i, x, mean[i]))
            for j in range(i + 1):
                moment = self.math._flush(self._average(offsets[i] * offsets[j]))
                covariance[i, j] = covariance[j, i] = axis.unit * (self.axes[j].unit * moment)
            std[i] = axis.unit * self.math.sqrt(moment)
            reach = limits.EDGE_REACH * std[i]
            near = mean[i] - reach <= axis.low or mean[i] + reach >= axis.high
            if near and not (axis.periodic or self.design.known[i]):
                piled = self._average((x <= axis.low) | (x >= axis.high))
                status |= Status.EDGE.value if piled > limits.EDGE_MASS else 0
        return status, result

    def kernel_share(self, dimensions: int) -> Real:
        """A kernel's std over that of the density, by Scott's rule."""
        return self.math.exp(self.math.log(self.effective) / self.real(-4 - dimensions))

    def bandwidth(self, i: int, dimensions: int) -> Real:
        """In units."""
        offsets, axis = self.apart(i, self.states[i], self.mean(i)), self.axes[i]
        width = self.math.sqrt(self._average(offsets * offsets)) * self.kernel_share(dimensions)
        return self.math.max(width, limits.LEAST_BANDWIDTH * (axis.span * axis.per_unit))

    def peak(self) -> Array:
        """Of the kernel density estimate, by mean shift from the best of a few particles."""
        states = range(len(self.axes))
        widths = [self.bandwidth(i, len(states)) for i in states]

        def survey(point: Array) -> tuple[Real, list[Real]]:
            offsets = [self.apart(i, self.states[i], point[i]) for i in states]
            exponent = self.log_weight
            for offset, width in zip(offsets, widths, strict=True):
                exponent = exponent - 0.5 * ((offset / width) * (offset / width))
            shares = self.math.weight(np.fmax(exponent, limits.LEAST_LOG_WEIGHT))
            return total_of(shares), [total_of(shares * offset) + 0 for offset in offsets]

        stretch = -(-self.count // limits.PEAK_STARTS)
        starts = [a + self.weight[a : a + stretch].argmax() for a in range(0, self.count, stretch)]
        point = self.states[:, starts[np.argmax([survey(self.states[:, a])[0] for a in starts])]]
        for _ in range(limits.PEAK_CLIMBS):
            height, pull = survey(point)
            moved = (point[i : i + 1] + self.axes[i].unit * (pull[i] / height) for i in states)
            point = np.concatenate([self.confined(i, x) for i, x in enumerate(moved)])
        return point


class CloudDistribution(Distribution):
    """Probabilities count the particles' weights. The density smooths them with a Gaussian."""

    def __init__(self, cloud: Cloud, state: int) -> None:
        super().__init__(cloud.design.model.states[state], cloud.design.format)
        self._cloud, self._state, self._axis = cloud, state, cloud.axes[state]

    def _unwound(self, value: Real) -> tuple[Real, Real]:
        if not self.periodic:
            return self.format.real(0), value
        turns = clamp(self._cloud.math.floor((value - self.low) / self._axis.span), -1e6, 1e6)
        return turns, clamp(value - turns * self._axis.span, self.low, self.high)

    def below(self, value: Real) -> Real:
        cloud, (turns, value) = self._cloud, self._unwound(value)
        return total_of(cloud.weight * (cloud.states[self._state] <= value)) / cloud.total + turns

    def density(self, value: Real) -> Real:
        if not (np.isfinite(value) if self.periodic else self.low <= value <= self.high):
            return self.format.real(0)
        cloud, i, axis = self._cloud, self._state, self._axis
        width, value = cloud.bandwidth(i, 1), self._unwound(value)[1]
        offsets = [cloud.apart(i, cloud.states[i], value)]
        if not self.periodic:  # what would spill over an edge is folded back
            offsets += [
                ((cloud.states[i] - edge) + (value - edge)) * axis.per_unit
                for edge in (self.low, self.high)
            ]

        def kernel_sum(width: Real) -> Real:
            z = np.array(offsets).T / width
            exponent = np.fmax(cloud.log_weight[:, None] - 0.5 * (z * z), limits.LEAST_LOG_WEIGHT)
            return total_of(cloud.math.weight(exponent).ravel()) / cloud.total

        # A peak that is higher than one Gaussian's would be is narrower too.
        if (height := kernel_sum(width)) > (share := cloud.kernel_share(1)):
            width = width * (share / height)
            height = kernel_sum(width)
        density = height * (1 / math.sqrt(2 * math.pi)) / width * axis.per_unit
        return clamp(cloud.math._flush(density), 0, self.format.info.max)
