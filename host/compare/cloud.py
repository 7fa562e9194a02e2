"""A model as a cloud of points sees it, in double precision. A cloud has a row for each state."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array


@dataclass(frozen=True)
class Step:
    start: float
    inputs: Array
    readings: Array | None  # None in a gap between two rows


def steps_in(model: Model, series: Series) -> Iterator[Step]:
    """With inputs held and clamped as the generated filters do."""
    low, high = np.array([(item.low, item.high) for item in model.inputs]).reshape(-1, 2).T
    held, count = np.clip(0.0, low, high), 0
    for inputs, readings, gap in zip(series.inputs, series.readings, series.gaps, strict=True):
        held = np.where(np.isfinite(inputs), np.clip(inputs, low, high), held)
        for left in range(int(gap), -1, -1):
            yield Step(count * model.dt, held, None if left else readings)
            count += 1


def variables(model: Model) -> list[str]:
    return [*(state.name for state in model.states), *(item.name for item in model.inputs), TIME]


class CloudModel:
    def __init__(self, model: Model) -> None:
        self.model = model
        ends = np.array([(state.low, state.high, state.span) for state in model.states])
        self._low, self._high, self._span = ends.T[:, :, None]
        self._periodic = np.array([[state.periodic] for state in model.states])

    def values(self, cloud: Array, inputs: Array, t: float) -> dict[str, Array | float]:
        return dict(zip(variables(self.model), (*cloud, *inputs, t), strict=True))

    def confined(self, cloud: Array) -> Array:
        if self._periodic.any():
            cloud = np.where(self._periodic, self._low + (cloud - self._low) % self._span, cloud)
        return np.asarray(np.clip(cloud, self._low, self._high))

    def mean(self, cloud: Array, weights: Array) -> Array:
        """As a column. That of a periodic state is the circular mean."""
        mean = (cloud * weights).sum(axis=1, keepdims=True)
        if self._periodic.any():
            turns = np.exp(2j * np.pi * cloud / self._span)
            angle = np.angle((turns * weights).sum(axis=1, keepdims=True))
            mean = np.where(self._periodic, angle * self._span / (2 * np.pi), mean)
        return self.confined(mean)

    def offsets(self, cloud: Array, centre: Array) -> Array:
        apart = cloud - centre
        return np.asarray(apart - self._periodic * self._span * np.round(apart / self._span))

    def gaussian_sensors(self, readings: Array) -> tuple[dict[int, GaussianSensor], Array]:
        """Those that have a reading, by index, and the correlation of their noises."""
        found = {
            index: sensor
            for index, sensor in enumerate(self.model.sensors)
            if isinstance(sensor, GaussianSensor) and np.isfinite(readings[index])
        }
        every = np.reshape(self.model.sensor_correlation, (len(readings),) * 2)
        return found, every[np.ix_(list(found), list(found))]

    def log_likelihood(self, cloud: Array, step: Step) -> Array:
        assert step.readings is not None
        model, total = self.model, np.zeros(cloud.shape[1])
        values = self.values(cloud, step.inputs, step.start + model.dt)
        values |= {s.name: z for s, z in zip(model.sensors, step.readings, strict=True)}
        for sensor, reading in zip(model.sensors, step.readings, strict=True):
            if not isinstance(sensor, GaussianSensor) and np.isfinite(reading):
                total += evaluate(sensor.log_likelihood, values)
        gaussian, correlation = self.gaussian_sensors(step.readings)
        if gaussian:
            root = np.linalg.cholesky(correlation)
            residuals = np.array([evaluate(s.residual, values) for s in gaussian.values()])
            noises = np.array([evaluate(s.noise, values) for s in gaussian.values()])
            total -= 0.5 * (mixed(np.linalg.inv(root), residuals) ** 2).sum(axis=0)
            total -= np.log(noises * np.diag(root)[:, None] * math.sqrt(2 * math.pi)).sum(axis=0)
        return np.where(np.isnan(total), -np.inf, total)


def mixed(matrix: Array, rows: Array) -> Array:
    """`matrix @ rows` without BLAS, whose last bits depend on its number of threads."""
    return np.asarray(np.einsum("ij,jk->ik", matrix, rows))
