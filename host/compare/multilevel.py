"""The multilevel particle filter.

Level 0 is a particle filter that takes one Euler step between readings. Level l adds the
difference between two filters, of 2^l and 2^(l-1) Euler steps, which share their noise and, as
far as their weights allow, their ancestors. The sum estimates the filter of the finest level.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.judging.tracks import Track, plain_track
from yaugen.codegen.model.priors import draw_prior
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.tape import Tape
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array
from yaugen.host.compare.cloud import CloudModel, Step, mixed, steps_in, variables
from yaugen.host.compare.tracks import Tracker

PARTICLES, SUBSTEPS = 2500, 8  # at level 0, and at the finest level
_RESAMPLE_BELOW = 0.5  # effective particles, as a share of all


def obstacle(model: Model) -> str | None:
    return None if model.continuous else "it refines time, and this model steps with `next`."


def counts_for(particles: int, substeps: int) -> tuple[int, ...]:
    """They fall more slowly than the work of a particle grows, since resampling parts the pairs."""
    levels = range(math.ceil(math.log2(substeps)) + 1)
    return tuple(max(round(particles * 2 ** (-0.75 * level)), 2) for level in levels)


@dataclass(frozen=True)
class Multilevel:
    model: Model
    counts: tuple[int, ...]  # of particles or pairs, from level 0 up

    def summary(self) -> str:
        counts = " + ".join(map(str, self.counts))
        return f"Levels of {counts} particles, on the host only"

    def start(self) -> Tracker:
        return self._track

    @np.errstate(all="ignore")
    def _track(self, series: Series, rng: np.random.Generator) -> Track:
        view, euler = CloudModel(self.model), _Euler(self.model)
        levels = [
            _Level(view, level, draw_prior(self.model, rng, count).T)
            for level, count in enumerate(self.counts)
        ]
        means, stds = [], []
        for step in steps_in(self.model, series):
            for level in levels:
                level.move(euler, step, rng)
            if step.readings is None:
                continue
            for level in levels:
                level.weigh(step)
            centre = view.mean(levels[0].clouds[0], levels[0].weights[0])
            terms = [level.moments(centre) for level in levels]
            shift, square = np.sum(terms, axis=0)
            # A sum of differences can give a negative variance. Level 0 alone cannot.
            variance = np.where(square > shift**2, square - shift**2, terms[0][1])
            means.append(view.confined(centre + shift[:, None])[:, 0])
            stds.append(np.sqrt(variance))
            for level in levels:
                level.resample(rng)
        return plain_track(means, stds, sum(level.evidence for level in levels))


class _Euler:
    def __init__(self, model: Model) -> None:
        terms = [term for state in model.states for term in (state.dynamics, state.noise)]
        self._terms, self._view = Tape(terms, variables(model), arrays=True), CloudModel(model)
        self._mixing = np.linalg.cholesky(model.state_correlation)

    def increments(self, count: int, length: float, rng: np.random.Generator) -> Array:
        normal = rng.standard_normal((len(self._mixing), count))
        return mixed(math.sqrt(length) * self._mixing, normal)

    def step(self, cloud: Array, inputs: Array, t: float, length: float, shocks: Array) -> Array:
        terms = self._terms([*cloud, *inputs, np.float64(t)])
        rows = zip(cloud, terms[::2], terms[1::2], shocks, strict=True)
        return self._view.confined(np.array([x + f * length + g * w for x, f, g, w in rows]))


class _Level:
    """A fine cloud, and above level 0 a coarse one whose share is taken off."""

    def __init__(self, view: CloudModel, level: int, start: Array) -> None:
        self._view, self._substeps, self._count = view, 2**level, start.shape[1]
        self._signs = (1, -1) if level else (1,)
        self.clouds = [start for _ in self._signs]
        self.weights = [np.full(self._count, 1 / self._count) for _ in self._signs]
        self.evidence = 0.0

    def move(self, euler: _Euler, step: Step, rng: np.random.Generator) -> None:
        length, clouds, earlier = self._view.model.dt / self._substeps, self.clouds, np.zeros(())
        for index in range(self._substeps):
            t, shocks = step.start + index * length, euler.increments(self._count, length, rng)
            clouds[0] = euler.step(clouds[0], step.inputs, t, length, shocks)
            if index % 2:
                both = earlier + shocks
                clouds[1] = euler.step(clouds[1], step.inputs, t - length, 2 * length, both)
            earlier = shocks

    def weigh(self, step: Step) -> None:
        for index, sign in enumerate(self._signs):
            logs = np.log(self.weights[index]) + self._view.log_likelihood(self.clouds[index], step)
            if np.isfinite(peak := logs.max()):  # or else no particle can explain the readings
                weights = np.exp(logs - peak)
                self.weights[index] = weights / weights.sum()
                self.evidence += sign * float(peak + np.log(weights.sum()))

    def moments(self, centre: Array) -> Array:
        """This level's term in the mean and the mean square of the distance from `centre`."""
        total = np.zeros((2, len(centre)))
        for sign, cloud, weights in zip(self._signs, self.clouds, self.weights, strict=True):
            apart = self._view.offsets(cloud, centre)
            total += sign * (np.array([apart, apart**2]) * weights).sum(axis=2)
        return total

    def resample(self, rng: np.random.Generator) -> None:
        if max((w**2).sum() for w in self.weights) * _RESAMPLE_BELOW * self._count > 1:
            picks = coupled_ancestors(self.weights[0], self.weights[-1], rng)
            self.clouds = [cloud[:, own] for cloud, own in zip(self.clouds, picks, strict=False)]
            self.weights = [np.full(self._count, 1 / self._count) for _ in self._signs]


def coupled_ancestors(first: Array, second: Array, rng: np.random.Generator) -> list[Array]:
    """A draw from each set of weights, such that as many pairs as can be have one ancestor."""
    common, count = np.minimum(first, second), len(first)
    apart = rng.binomial(count, min((first - common).sum(), (second - common).sum(), 1))

    def draw(weights: Array, size: int) -> Array:
        return rng.choice(count, size, p=weights / weights.sum()) if size else np.zeros(0, int)

    shared = draw(common, count - apart)
    return [np.append(shared, draw(weights - common, apart)) for weights in (first, second)]
