"""How fine the nodes must be to follow the model's own functions, whatever the density does."""

from collections.abc import Sequence

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME, Expr, symbol
from yaugen.codegen.expressions.rewriting import without_underflow
from yaugen.codegen.methods.grid.sizes import DETAIL_PARTS
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.types import GaussianSensor, Model, State
from yaugen.codegen.numerics.formats import Array

_SAMPLES = 200
_MOST_BEND = 0.7  # of a sensor's value between nodes, in stds of its noise
_MOST_FIT_BEND = 6.0  # of a log-likelihood
_FINEST = 2**14


Detail = tuple[tuple[float, ...], ...]
"""For each axis and each equal part of its range, the cells that the whole range would need."""


def detail_cells(
    model: Model, axes: Sequence[State], runs: Sequence[Series], substeps: int
) -> Detail:
    points = visited(model, runs)
    parts = (np.arange(DETAIL_PARTS)[:, None] + np.linspace(0, 1, len(points[TIME]))) / DETAIL_PARTS
    return tuple(
        _cells_for(model, axis, points | {axis.name: axis.low + axis.span * parts}, substeps)
        for axis in axes
    )


def visited(model: Model, runs: Sequence[Series]) -> dict[str, Array]:
    names = [TIME, *(item.name for item in (*model.states, *model.inputs, *model.sensors))]
    rows = np.vstack([np.column_stack([r.t, r.truth, r.inputs, r.readings]) for r in runs])
    chosen = np.random.default_rng(0).choice(rows, _SAMPLES)
    return dict(zip(names, chosen.T, strict=True))


def _cells_for(
    model: Model, axis: State, points: dict[str, Array], substeps: int
) -> tuple[float, ...]:
    def around(expr: Expr, spacing: float) -> Array:
        middle = points[axis.name]
        if not axis.periodic:
            middle = np.clip(middle, axis.low + spacing, axis.high - spacing)
        places = (middle + k * spacing for k in (-1, 0, 1))
        return np.array([evaluate(expr, points | {axis.name: place}) for place in places])

    length = model.dt / substeps
    move = length * axis.dynamics if model.continuous else axis.dynamics - symbol(axis.name)
    noise = evaluate(axis.noise, points) * (length**0.5 if model.continuous else 1)
    residuals = [s.residual for s in model.sensors if isinstance(s, GaussianSensor)]

    def follows(spacing: float) -> Array:
        # Neighbours that land further apart than the noise can bridge leave a comb.
        apart = np.abs(np.diff(around(move, spacing), axis=0)).max(axis=0)
        fails = apart > np.hypot(noise, spacing)
        for residual in residuals:
            # The update zooms in on a sensor that is sharp but nearly straight.
            steps = np.diff(around(residual, spacing), axis=0)
            fails |= np.abs(steps[1] - steps[0]) > np.maximum(
                _MOST_BEND, 0.2 * np.abs(steps).min(axis=0)
            )
        for sensor in model.sensors:
            if not isinstance(sensor, GaussianSensor):
                fit = around(without_underflow(sensor.log_likelihood), spacing)
                fails |= np.abs(np.diff(fit, 2, axis=0)[0]) > _MOST_FIT_BEND
        return np.asarray(fails.mean(axis=1) < 0.25)

    # From fine to coarse, since a periodic function can look flat from far away.
    needed, fine = np.zeros(DETAIL_PARTS), np.ones(DETAIL_PARTS, bool)
    for cells in _FINEST * 0.5 ** np.arange(0, 11.5, 0.5):
        with np.errstate(invalid="ignore"):
            failing = fine & ~follows(axis.span / cells)
        needed[failing], fine = cells, fine & ~failing
    return tuple(needed.tolist())
