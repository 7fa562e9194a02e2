"""The ensemble Kalman filter, in the form that perturbs each member's reading."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.judging.tracks import Track, plain_track
from yaugen.codegen.model.motion import Motion
from yaugen.codegen.model.priors import draw_prior
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.stiffness import choose_substeps
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array
from yaugen.host.compare.cloud import CloudModel, Step, mixed, steps_in
from yaugen.host.compare.tracks import Tracker

MEMBERS = 80  # as in Chen, Shi and Yau (2019)


def obstacle(model: Model) -> str | None:
    for sensor in model.sensors:
        if not isinstance(sensor, GaussianSensor):
            return f"it needs `value` and `noise`, and '{sensor.name}' has a log_likelihood."
    return None


@dataclass(frozen=True)
class EnsembleKalman:
    model: Model
    members: int = MEMBERS

    def summary(self) -> str:
        return f"An ensemble of {self.members}, on the host only"

    def start(self) -> Tracker:
        with np.errstate(all="ignore"):
            substeps = choose_substeps(self.model)
        return lambda series, rng: self._track(series, rng, substeps)

    @np.errstate(all="ignore")
    def _track(self, series: Series, rng: np.random.Generator, substeps: tuple[int, int]) -> Track:
        view, count = CloudModel(self.model), self.members
        motion, even = Motion(self.model, count, *substeps), np.full(count, 1 / count)
        cloud, evidence, means, stds = draw_prior(self.model, rng, count).T, 0.0, [], []
        for step in steps_in(self.model, series):
            moved = motion.step(list(cloud), list(step.inputs), step.start, rng)
            cloud = np.array([np.broadcast_to(row, count) for row in moved])
            if step.readings is not None:
                cloud, gained = _update(view, cloud, step, rng)
                evidence += gained
                means.append(view.mean(cloud, even))
                squares = (view.offsets(cloud, means[-1]) ** 2).sum(axis=1)
                stds.append(np.sqrt(squares / (count - 1)))
        return plain_track([mean[:, 0] for mean in means], stds, evidence)


def _update(
    view: CloudModel, cloud: Array, step: Step, rng: np.random.Generator
) -> tuple[Array, float]:
    """The members after the readings, and the readings' log-likelihood."""
    assert step.readings is not None
    sensors, correlation = view.gaussian_sensors(step.readings)
    if not sensors:
        return cloud, 0.0
    count, values = cloud.shape[1], view.values(cloud, step.inputs, step.start + view.model.dt)
    misses = np.array([_misses(s, step.readings[i], values) for i, s in sensors.items()])
    noises = np.array([evaluate(sensor.noise, values) for sensor in sensors.values()])
    miss = misses.mean(axis=1)
    seen = miss[:, None] - misses
    apart = view.offsets(cloud, view.mean(cloud, np.full(count, 1 / count)))
    spread = mixed(seen, seen.T) / (count - 1) + correlation * mixed(noises, noises.T) / count
    if not np.isfinite(spread).all():
        return cloud, 0.0
    # In the readings' own scales, so that their units cannot spoil the inverse.
    scale = np.sqrt(np.diag(spread))
    scaled = spread / np.outer(scale, scale)
    inverse = np.linalg.pinv(scaled, hermitian=True) / np.outer(scale, scale)
    gain = mixed(mixed(apart, seen.T) / (count - 1), inverse)
    shocks = noises * mixed(np.linalg.cholesky(correlation), rng.standard_normal(misses.shape))
    shocks -= shocks.mean(axis=1, keepdims=True)  # or they would add noise to the mean
    volume = np.linalg.slogdet(2 * np.pi * scaled)[1] + 2 * np.log(scale).sum()
    evidence = -0.5 * (miss @ inverse @ miss + volume)
    return view.confined(cloud + mixed(gain, misses + shocks)), float(evidence)


def _misses(sensor: GaussianSensor, reading: float, values: dict[str, Array | float]) -> Array:
    """The reading less each member's. Periodic ones are kept on one side of the cut."""
    misses = reading - evaluate(sensor.value, values)
    if (period := sensor.period) is None:
        return misses
    centre = np.angle(np.exp(2j * np.pi * misses / period).sum()) * period / (2 * np.pi)
    return np.asarray(misses - period * np.round((misses - centre) / period))
