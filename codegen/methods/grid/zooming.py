"""How much a moving window may zoom. The limits are what bounds the cost of a step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.rewriting import without_underflow
from yaugen.codegen.filtering.decorrelation import decorrelation
from yaugen.codegen.methods.grid.roles import Roles
from yaugen.codegen.methods.grid.sizes import Sizes
from yaugen.codegen.model.readings import reading_distribution
from yaugen.codegen.model.sampling import spread, variable_ranges
from yaugen.codegen.model.types import GaussianSensor, Model, State
from yaugen.codegen.numerics.formats import Array

_SAMPLES = 511
_SPARE_DOUBLINGS = 1  # for a reading that is sharper than any of the samples


@dataclass(frozen=True)
class Axis:
    """The range is cut into a whole number of cells. Zooming doubles or halves that number."""

    state: State
    nodes: int
    fewest_cells: int
    most_cells: int
    detail_cells: tuple[int, ...] = ()  # for each part of the range, if any needs some


@dataclass(frozen=True)
class ZoomLimits:
    for_readings: int  # refinements that one update may make; the filter counts them
    refinements: int  # of all kinds in one step
    # These are the most in a row, on any one axis.
    halvings: int
    halvings_when_smooth: int
    doublings_for_detail: int


def zoom_limits(
    model: Model,
    roles: Roles,
    sizes: Sizes,
    axes: tuple[Axis, ...],
    rounding: float,
) -> ZoomLimits:
    """`rounding` is the most by which a computed overlap of neighbours can be too large."""
    samples = samples_of(model)
    for_readings = sum(_descent(model, roles, sizes, axis, samples) for axis in axes)
    details = [_doublings(axis.fewest_cells, max(axis.detail_cells, default=0)) for axis in axes]
    after_restart = [_doublings((a.nodes - 3) // 2, max(a.detail_cells, default=0)) for a in axes]
    # Each axis adapts once, and shows its detail before the motion, after it and after a restart.
    others = len(axes) + 2 * sum(details) + sum(after_restart)
    last_zoom = for_readings and len(axes) - 1  # which may overdraw on all axes but one
    halvings = max(_doublings(axis.fewest_cells, axis.most_cells) for axis in axes)

    # No n numbers overlap by more than half a sine wave does. Each halving takes the fourth power.
    overlap, when_smooth = math.cos(math.pi / (max(sizes.nodes) + 1)), 0
    while when_smooth < halvings and overlap + rounding > sizes.smooth:
        overlap, when_smooth = min(overlap + rounding, 1) ** 4, when_smooth + 1
    refinements = for_readings + last_zoom + others
    return ZoomLimits(for_readings, refinements, halvings, when_smooth, max(details))


def _doublings(start: int, goal: float) -> int:
    return math.ceil(math.log2(max(goal / start, 1)))


@lru_cache(maxsize=8)
def samples_of(model: Model) -> dict[str, Array]:
    """States and inputs from all over their ranges, each with readings that it could give."""
    points = spread(variable_ranges(model), _SAMPLES)
    chances = (np.random.default_rng(0).permutation(_SAMPLES) + 0.5) / _SAMPLES
    for sensor in model.sensors:
        if isinstance(sensor, GaussianSensor):
            points[sensor.name] = np.asarray(evaluate(sensor.value + sensor.noise, points))
        else:
            points[sensor.name] = reading_distribution(model, sensor).quantiles(points, chances)
    return points


def _descent(
    model: Model, roles: Roles, sizes: Sizes, axis: Axis, samples: dict[str, Array]
) -> int:
    """The doublings from the coarsest nodes to those that follow the sharpest readings."""
    most = _doublings(axis.fewest_cells, axis.most_cells)
    if any(decorrelation(model, index)[0] for index in range(len(model.sensors))):
        return most  # the difference of two such readings is sharper than either
    if any(axis.state.name in state.dynamics.symbols for state in roles.linear):
        return most  # a reading of the state that it drives can pin it down without limit
    spacings = axis.state.span / axis.fewest_cells * 0.5 ** np.arange(most)
    too_coarse = np.flatnonzero(_bends(model, axis.state, samples, spacings) > sizes.sharp)
    needed = int(too_coarse.max(initial=-1)) + 1
    return min(needed + _SPARE_DOUBLINGS, most) if model.sensors else 0


def _bends(model: Model, state: State, samples: dict[str, Array], spacings: Array) -> Array:
    """For each spacing: the largest second difference of the log-likelihood of all sensors."""
    places = samples[state.name] + np.multiply.outer([-1, 0, 1], spacings)[..., None]
    inside = state.periodic | ((places[0] >= state.low) & (places[2] <= state.high))
    total = np.zeros(places.shape[1:])
    for sensor in model.sensors:
        values = evaluate(without_underflow(sensor.log_likelihood), samples | {state.name: places})
        with np.errstate(invalid="ignore", over="ignore"):
            bends = np.abs(np.diff(np.broadcast_to(values, places.shape), 2, axis=0)[0])
            total += np.where(np.isnan(bends), 0, bends)
    return np.asarray(np.where(inside, total, 0).max(axis=1))
