"""The reference of a filter with one Gaussian. The C is in templates/gaussian/single.c.j2."""

import numpy as np

from yaugen.codegen.distribution import Distribution
from yaugen.codegen.gaussian.base import GaussianReference, packed, unpacked
from yaugen.codegen.gaussian.kalman import Factored
from yaugen.codegen.gaussian.logarithm import half_log
from yaugen.codegen.gaussian.mixture import MixtureDistribution
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.numerics.loops import like_c
from yaugen.codegen.status import Status


class SingleFilter(GaussianReference):
    def start_from_prior(self) -> None:
        self.start_from(unpacked(self.design.prior.means[0], self.design.prior.factors[0]))

    def start_from(self, g: Factored) -> None:
        self.g, self.at_edge = g, self.axes.confine(g.mean)

    def start_anywhere(self) -> None:
        # The mean stays: the middle of a range is often where a sensor has no slope.
        self.g.factor = [
            [self.real(0)] * i + [axis.least if axis.known else axis.wide]
            for i, axis in enumerate(self.axes.all)
        ]

    def advance(self) -> None:
        if (at_edge := self.mover.advance(self.g, self.books.symbols())) is not None:
            self.at_edge = at_edge

    def take(self, sensor: int, readings: Array, used: int) -> tuple[int, bool]:
        g = self.g
        error, noise, slope = self.viewer.view(g, sensor, self.books.symbols(), readings, used)
        variance = g.innovation_variance(slope, noise)
        pull = error / variance
        mismatch = pull * (variance + variance) * pull * 0.5
        status, disagrees = self.verdict(sensor, mismatch)
        if not status:
            gain = g.absorb(slope, noise, self.axes.least)
            for i, axis in enumerate(self.axes.all):
                g.mean[i] = g.mean[i] + axis.unit * (gain[i] * pull)
            self.at_edge = self.axes.confine(g.mean)
            surprise = 0.5 * mismatch + half_log(variance, self.design.format)
            offset = self.design.sensors[sensor].offset
            self.books.add_evidence(offset - surprise)
        return status, disagrees

    @like_c
    def estimate(self) -> tuple[int, Array]:
        return Status.EDGE.value if self.at_edge else 0, self.result(self.g.mean, self.g.covariance)

    def peak(self) -> Array:
        return np.array(self.g.mean)

    def distribution(self, state: int) -> Distribution:
        parts = (np.ones(1), self.g.mean[state], self.std_of(self.g, state))
        return MixtureDistribution(self.design.model.states[state], self.design.format, *parts)

    def own_state(self) -> dict[str, Array]:
        edge = np.array(Status.EDGE.value if self.at_edge else 0, np.uint32)
        return {"edge": edge, "mean": np.array(self.g.mean), "factor": packed(self.g)}
