"""The readings of a sensor that is known only by its log-likelihood."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME, ZERO, constant, substitute
from yaugen.codegen.model.quadrature import Cells, LogDensities, resolve
from yaugen.codegen.model.sampling import evaluate_in_pieces, landmarks, spread, variable_ranges
from yaugen.codegen.model.types import GeneralSensor, Model
from yaugen.codegen.numerics.formats import Array

Points = Mapping[str, Array]

_DISTANCES = 10.0 ** np.arange(-30, 37, 2)  # from each landmark, so that any unit will do
_OFFSETS = np.concatenate([-_DISTANCES, [0], _DISTANCES])
_FAR = 1e31  # mass beyond this means that the likelihood does not integrate
_REAL_LINE = (-math.inf, math.inf)
_MAX_LANDMARKS = 16
_BLOCK_ROWS = 100


class ReadingDistribution:
    """The distribution of one sensor's reading, at any states, inputs and times."""

    def __init__(self, model: Model, sensor: GeneralSensor) -> None:
        self._sensor = sensor
        self.values, self.bounds = sensor.values, sensor.bounds or _REAL_LINE
        survey = spread(variable_ranges(model), 64)
        key = f"sensors.{sensor.name}.log_likelihood"
        with np.errstate(all="ignore"):
            if sensor.values is None and sensor.bounds is None and not self._find_support(survey):
                raise model.error(
                    key,
                    "cannot tell which readings can occur, since exp(log_likelihood) has no finite "
                    "integral. Give the sensor values = [0, 1] or range = [low, high].",
                )

    def quantiles(self, points: Points, levels: Array) -> Array:
        """A reading for each point: a draw, if `levels` are uniform. NaN if none is possible."""
        result = np.empty(len(levels))
        with np.errstate(all="ignore"):
            for rows, block in _blocks(points):
                if self.values is None:
                    result[rows] = self._cells(block).quantiles(levels[rows])
                    continue
                logs = self._log_table(block, self.values)
                cumulative = np.cumsum(np.exp(logs - logs.max(axis=1, keepdims=True)), axis=1)
                index = (cumulative[:, :-1] <= levels[rows, None] * cumulative[:, -1:]).sum(axis=1)
                result[rows] = np.where(cumulative[:, -1] > 0, np.take(self.values, index), np.nan)
        return result

    def peaks(self, points: Points) -> Array:
        """The largest log-likelihood of any reading, at each point."""
        with np.errstate(all="ignore"):
            if self.values is not None:
                return np.asarray(self._log_table(points, self.values).max(axis=1))
            return np.concatenate([self._cells(block).peaks for _, block in _blocks(points)])

    def _find_support(self, survey: Points) -> bool:
        for pair in ((0.0, 1.0), (-1.0, 1.0)):
            if np.mean(np.abs(np.exp(self._log_table(survey, pair)).sum(axis=1) - 1) < 1e-6) > 0.9:
                self.values = pair
                return True
        rows, log_density = np.arange(len(survey[TIME]))[:, None], self._log_densities(survey)
        for bounds in (_REAL_LINE, (0.0, math.inf)):
            self.bounds = bounds
            grid = _grid(self._sensor, survey, bounds)
            masses = log_density(rows, grid) + np.log(np.gradient(grid, axis=1))
            far = np.where(np.abs(grid) > _FAR, masses, -np.inf).max(axis=1)
            if not (masses.max(axis=1) - far < 7).any():
                return True
        self.bounds = (-math.pi, math.pi)
        turn = np.linspace(-3, 3, 13)
        here, there = log_density(rows, turn), log_density(rows, turn + 2 * math.pi)
        return bool(np.allclose(here, there, rtol=1e-6, atol=1e-6))

    def _log_densities(self, points: Points) -> LogDensities:
        expr, name = self._sensor.log_likelihood, self._sensor.name

        def log_density(rows: Array, readings: Array) -> Array:
            values = {key: points[key][rows] for key in expr.symbols - {name}}
            logs = evaluate_in_pieces(expr, values | {name: readings, "for the shape": rows})
            return np.where(logs < np.inf, logs, -np.inf)

        return log_density

    def _log_table(self, points: Points, values: tuple[float, ...]) -> Array:
        table = self._log_densities(points)(np.arange(len(points[TIME]))[:, None], np.array(values))
        for column, value in enumerate(values):
            if value in (-1, 0, 1):  # folded first, so that (1 - z)*log(1 - p) is 0 at p = z = 1
                folded = substitute(
                    self._sensor.log_likelihood, {self._sensor.name: constant(value)}
                )
                logs = evaluate(folded, points)
                table[:, column] = np.where(logs < np.inf, logs, -np.inf)
        return table

    def _cells(self, points: Points) -> Cells:
        return resolve(self._log_densities(points), _grid(self._sensor, points, self.bounds))


_landmarks = lru_cache(maxsize=64)(landmarks)
reading_distribution = lru_cache(maxsize=64)(ReadingDistribution)


def trial_log_likelihoods(sensor: GeneralSensor, points: Points) -> Array:
    """A row for each point, of the log-likelihoods of readings of every size that it may give."""
    if sensor.values is None:
        readings = _grid(sensor, points, sensor.bounds or _REAL_LINE)
    else:
        readings = np.array(sensor.values)
    columns = {name: values[:, None] for name, values in points.items()}
    return evaluate_in_pieces(sensor.log_likelihood, columns | {sensor.name: readings})


def _grid(sensor: GeneralSensor, points: Points, bounds: tuple[float, float]) -> Array:
    marks = _landmarks(sensor.log_likelihood, sensor.name)[:_MAX_LANDMARKS] or [ZERO]
    centres = np.column_stack([evaluate(mark, points) for mark in marks])
    centres = np.nan_to_num(centres, posinf=0, neginf=0)
    grid = (centres[..., None] + _OFFSETS).reshape(len(centres), -1)
    if math.isfinite(bounds[1]):
        grid = np.hstack([grid, np.tile(np.linspace(*bounds, 33), (len(grid), 1))])
    return np.sort(np.clip(grid, *bounds), axis=1)


def _blocks(points: Points) -> Iterator[tuple[slice, Points]]:
    for start in range(0, len(points[TIME]), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        yield rows, {name: values[rows] for name, values in points.items()}
