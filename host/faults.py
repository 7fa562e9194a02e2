"""Spoils a Series the way real sensors and wiring do, to reach a filter's rare paths."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.model.series import Series
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array

_BAD_NUMBERS = (np.nan, np.inf, -np.inf)
_ABSURD_NUMBERS = (1e30, -3e38, 1e300, 1e-40)  # the last two overflow f32, and are subnormal in it
_ROWS_FOR_A_FAULT = 100  # each fault comes once in this many rows, and at least once
_LONGEST_STUCK = 20
_LONGEST_GAP = 4


@dataclass(frozen=True)
class FaultySeries(Series):
    """A Series that can hand the filter a NaN reading as present, which firmware can do too."""

    forced: Array  # for each reading: is it present even if it is NaN?

    @property
    def present(self) -> Array:
        bits = np.uint32(1) << np.arange(self.readings.shape[1], dtype=np.uint32)
        there = self.forced | ~np.isnan(self.readings)
        return np.asarray((there * bits).sum(axis=1), dtype=np.uint32)


def with_faults(series: Series, model: Model, seed: int) -> FaultySeries:
    """A copy of the same length, with jumps, gaps, a stuck sensor, and bad readings and inputs."""
    random, count = np.random.default_rng(seed), len(series)
    order = _spliced_order(series, random)
    inputs, readings = series.inputs[order].astype(float), series.readings[order].astype(float)
    gaps, forced = series.gaps.astype(np.int64), np.zeros(readings.shape, bool)
    # While rows last, each fault gets its own, so that none overwrites another.
    free_rows = iter(np.resize(random.permutation(count), 32 * (count + 1)))

    def rows() -> list[int]:
        return [int(next(free_rows)) for _ in range(-(-count // _ROWS_FOR_A_FAULT))]

    if sensors := len(model.sensors):
        for row in rows():
            sensor, length = random.integers(sensors), min(_LONGEST_STUCK, count // 10 + 2)
            readings[row : row + length, sensor] = readings[row, sensor]
        for row in rows():
            readings[row] = np.nan
        for row in rows():
            readings[row, random.integers(sensors)] = np.nan
        for row in rows():  # an outlier that is absurd, but not so large as to overflow
            sensor = random.integers(sensors)
            sizes = np.abs(series.readings[:, sensor])
            readings[row, sensor] = 30 * float(sizes[np.isfinite(sizes)].max(initial=0)) or 1e3
        for value in (*_BAD_NUMBERS, *_ABSURD_NUMBERS):
            for row in rows():
                sensor = random.integers(sensors)
                readings[row, sensor], forced[row, sensor] = value, True
    if model.inputs:
        for spans in (*_BAD_NUMBERS, -0.5, 1.5, 1e30):
            for row in rows():
                index = random.integers(len(model.inputs))
                signal = model.inputs[index]
                inputs[row, index] = signal.low + spans * (signal.high - signal.low)
    added = np.zeros(count, np.int64)
    for row in rows():
        added[row] = random.integers(1, _LONGEST_GAP + 1)
    t = series.t + model.dt * np.cumsum(added)
    return FaultySeries(t, inputs, readings, series.truth[order], gaps + added, forced)


def _spliced_order(series: Series, random: np.random.Generator) -> Array:
    """The rows with two distant stretches swapped, so that the state jumps."""
    count = len(series)
    order, length = np.arange(count), count // 5
    early = count // 5 - int(random.integers(length // 2 + 1))
    late = count - length - int(random.integers(length // 2 + 1))
    first, second = slice(early, early + length), slice(late, late + length)
    order[first], order[second] = order[second].copy(), order[first].copy()
    return order
