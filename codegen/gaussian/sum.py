"""The reference of the Gaussian sum filter. The C is in templates/gaussian/sum.c.j2."""

import math

import numpy as np

from yaugen.codegen.distribution import Distribution
from yaugen.codegen.gaussian import regrouping
from yaugen.codegen.gaussian.base import GaussianReference, packed
from yaugen.codegen.gaussian.kalman import Factored
from yaugen.codegen.gaussian.mixture import MixtureDistribution
from yaugen.codegen.gaussian.regrouping import Components
from yaugen.codegen.gaussian.starts import Start
from yaugen.codegen.gaussian.summit import summit
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import like_c, total_of
from yaugen.codegen.status import Status


class SumFilter(GaussianReference):
    def _lay_out(self, start: Start) -> None:
        n = len(self.axes.all)
        factor = np.zeros((n, n, len(start.weights)), self.real)
        factor[np.tril_indices(n)] = start.factors.T
        means = list(start.means.T)
        self.axes.confine(means)
        self.parts = Components(start.weights.copy(), np.array(means), factor)

    def start_from_prior(self) -> None:
        self._lay_out(self.design.prior)

    def start_from(self, g: Factored) -> None:
        self._lay_out(Start(np.ones(1, self.real), np.array([g.mean]), packed(g)[None]))

    def start_anywhere(self) -> None:
        known = [axis.known for axis in self.axes.all]
        kept = self.parts.mean[known, :1]
        self._lay_out(self.design.anywhere)
        self.parts.mean[known] = kept

    def advance(self) -> None:
        for _ in range(self.design.sizes.rounds):
            self._regroup()
        g = self.parts.gaussians()
        self.mover.advance(g, self.books.symbols())
        self.parts.store(g)
        self._regroup()

    def _regroup(self) -> None:
        most, manner = self.design.sizes.components, self.design.manner
        if states := self.design.split_states:
            merged = regrouping.merge(self.parts, self.axes, manner.merge_cost / most)
            self.parts = regrouping.split(merged, self.axes, states, most, manner)

    def take(self, sensor: int, readings: Array, used: int) -> tuple[int, bool]:
        parts, g, largest = self.parts, self.parts.gaussians(), self.design.format.info.max
        error, noise, slope = self.viewer.view(g, sensor, self.books.symbols(), readings, used)
        variance = g.innovation_variance(slope, noise)
        pull, heaviest = error / variance, parts.weight.max()
        # Being light counts against a component as being far from the reading does.
        mismatch = pull * variance * pull - 2 * self.math.log(parts.weight / heaviest)
        mismatch = np.fmin(mismatch, largest)
        status, disagrees = self.verdict(sensor, mismatch.min())
        if status:
            return status, disagrees
        misfit = np.where(mismatch < largest, mismatch + self.math.log(variance), largest)
        weight = self.math.exp(-0.5 * (misfit - misfit.min()))
        gain = g.absorb(slope, noise, self.axes.least)
        for i, axis in enumerate(self.axes.all):
            g.mean[i] = g.mean[i] + axis.unit * (gain[i] * pull)
        self.axes.confine(g.mean)
        parts.store(g)
        kept = weight > regrouping.NEGLIGIBLE
        total = total_of(weight[kept])
        parts.weight = weight / total
        self.parts = parts.only(kept)
        evidence = self.math.log(total * heaviest) - 0.5 * misfit.min()
        self.books.add_evidence(self.design.sensors[sensor].offset + evidence)
        return status, disagrees

    def _centre(self, g: Factored, i: int) -> Real:
        axis, weight, mean = self.axes.all[i], self.parts.weight, g.mean[i]
        apart = (mean - mean[0]) / axis.unit
        if not axis.periodic:
            return mean[0] + axis.unit * total_of(weight * apart)
        rate = (2 * math.pi) / (axis.span / axis.unit)
        length = weight * self.math.exp(-0.5 * (rate * rate) * g.variance(i))
        sine, cosine = (total_of(length * f(rate * apart)) for f in (self.math.sin, self.math.cos))
        return mean[0] + axis.unit * (self.math.atan2(sine, cosine) / rate)

    @like_c
    def estimate(self) -> tuple[int, Array]:
        g, weight, states = self.parts.gaussians(), self.parts.weight, range(len(self.axes.all))
        piled = total_of(weight * self.axes.confine(list(g.mean)))
        mean = [self._centre(g, i) for i in states]
        self.axes.confine(mean)
        apart = [self.axes.apart(i, g.mean[i], mean[i]) for i in states]

        def covariance(i: int, j: int) -> Real:
            return total_of(weight * (g.covariance(i, j) + apart[i] * apart[j])) + 0

        status = Status.EDGE.value if piled > regrouping.EDGE_MASS else 0
        return status, self.result(mean, covariance)

    @like_c
    def peak(self) -> Array:
        parts, units = self.parts, np.array([axis.unit for axis in self.axes.all])
        gaussians = Factored(parts.mean, parts.factor)
        point = list(summit(self.math, parts.weight, gaussians, self.axes.apart, units))
        self.axes.confine(point)
        return np.array(point)

    def distribution(self, state: int) -> Distribution:
        g = self.parts.gaussians()
        parts = (self.parts.weight, g.mean[state], self.std_of(g, state))
        return MixtureDistribution(self.design.model.states[state], self.design.format, *parts)

    def own_state(self) -> dict[str, Array]:
        return {
            "count": np.array(len(self.parts.weight), np.int32),
            "weight": self.parts.weight.copy(),
            "mean": self.parts.mean.T.copy(),
            "factor": packed(self.parts.gaussians()).T,
        }
