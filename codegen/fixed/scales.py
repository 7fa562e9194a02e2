"""What the integers of a filter's API mean. All scales follow from the declared ranges."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.filtering.gating import DEFAULT_GATE
from yaugen.codegen.fixed.arithmetic import LIMIT, PERIOD, wrap
from yaugen.codegen.model.readings import reading_distribution
from yaugen.codegen.model.sampling import spread, variable_ranges
from yaugen.codegen.model.types import GaussianSensor, Model, Sensor, State
from yaugen.codegen.numerics.formats import Array

__all__ = ["LIMIT", "PERIOD", "wrap"]

INVALID = -(2**31)  # stands for NaN
LARGEST = 2**31 - 1
REACH = 2**28  # of a declared range
ONE = 2**28  # as a probability or a correlation
NAT = 2**16
DENSITY_BITS = 42

_TAIL = 1e-6  # of a general sensor's readings, on each side
_PERIODS = 4  # that a periodic reading may be away from its value


@dataclass(frozen=True)
class Scale:
    """value = offset + unit * word"""

    unit: float
    offset: float = 0.0

    def words(self, values: ArrayLike) -> Array:
        """As the header's conversions: rounded, saturated, and INVALID for NaN."""
        with np.errstate(over="ignore"):
            exact = (np.asarray(values, float) - self.offset) / self.unit
        rounded = np.copysign(np.floor(np.minimum(np.abs(exact), LARGEST) + 0.5), exact)
        return np.where(np.isnan(exact), INVALID, rounded).astype(np.int64)

    def word(self, value: float) -> int:
        return int(self.words(value))

    def value(self, words: ArrayLike) -> Array:
        return np.asarray(self.offset + self.unit * np.asarray(words, float))


LOG_SCALE = Scale(1 / NAT)
FRACTION_SCALE = Scale(1 / ONE)


def exponent_for(size: float, reach: int = LIMIT) -> int:
    """The lowest power of two in which `size` is at most `reach`."""
    fraction, exponent = math.frexp(size / reach)
    return exponent - (fraction == 0.5)


def scale_for(low: float, high: float, reach: int = REACH) -> Scale:
    """A power of two, with a round offset if the range is far from zero."""
    span, offset = high - low, 0.0
    if 0 < 2 * span < max(-low, high):
        coarse = 2.0 ** exponent_for(span, 8)
        offset = coarse * round((low + span / 2) / coarse)
    return Scale(2.0 ** exponent_for(max(offset - low, high - offset) or 1.0, reach), offset)


@dataclass(frozen=True)
class Scales:
    states: tuple[Scale, ...]
    inputs: tuple[Scale, ...]
    readings: tuple[Scale, ...]
    state_ranges: tuple[tuple[int, int], ...]
    input_ranges: tuple[tuple[int, int], ...]

    def density(self, state: int) -> Scale:
        return Scale(2.0**-DENSITY_BITS / self.states[state].unit)


@lru_cache(maxsize=16)
def scales_of(model: Model) -> Scales:
    states = tuple(map(state_scale, model.states))
    inputs = tuple(scale_for(signal.low, signal.high) for signal in model.inputs)
    return Scales(
        states,
        inputs,
        tuple(scale_for(*_reading_range(model, sensor)) for sensor in model.sensors),
        tuple((s.word(x.low), s.word(x.high)) for s, x in zip(states, model.states, strict=True)),
        tuple((s.word(u.low), s.word(u.high)) for s, u in zip(inputs, model.inputs, strict=True)),
    )


def state_scale(state: State) -> Scale:
    if state.periodic:
        return Scale(state.span / PERIOD, state.low + state.span / 2)
    return scale_for(state.low, state.high)


def _reading_range(model: Model, sensor: Sensor) -> tuple[float, float]:
    """What the sensor can give while states and inputs are in range, up to the horizon."""
    if isinstance(sensor, GaussianSensor):
        points = spread(variable_ranges(model), 4096)
        values = evaluate(sensor.value, points)
        margin = (sensor.gate or DEFAULT_GATE) * np.abs(evaluate(sensor.noise, points))
        margin = margin + _PERIODS * (sensor.period or 0)
        ends = np.concatenate([values - margin, values + margin])
    elif sensor.values:
        ends = np.array(sensor.values)
    else:
        points, readings = spread(variable_ranges(model), 64), reading_distribution(model, sensor)
        count = len(next(iter(points.values())))
        ends = np.concatenate(
            [readings.quantiles(points, np.full(count, p)) for p in (_TAIL, 1 - _TAIL)]
        )
    ends = ends[np.isfinite(ends)]
    if not ends.size:
        raise model.error(
            f"sensors.{sensor.name}",
            "gives no finite reading within the ranges, so it has no scale.",
        )
    return float(ends.min()), float(ends.max())
