"""How fine the nodes must be to follow the model's own functions, whatever the density does."""

from collections.abc import Callable, Sequence

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME, Expr, symbol
from yaugen.codegen.expressions.rewriting import without_underflow
from yaugen.codegen.model.types import GaussianSensor, Model, State
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.series import Series

_SAMPLES = 2000
_FINEST = 2**14


def detail_cells(
    model: Model, axes: Sequence[State], runs: Sequence[Series], substeps: int
) -> tuple[float, ...]:
    """For each axis, the cells over its range that most places on the runs need."""
    points = _visited(model, runs)
    return tuple(_cells_for(model, axis, points, substeps) for axis in axes)


def _visited(model: Model, runs: Sequence[Series]) -> dict[str, Array]:
    names = [TIME, *(item.name for item in (*model.states, *model.inputs, *model.sensors))]
    rows = np.vstack([np.column_stack([r.t, r.truth, r.inputs, r.readings]) for r in runs])
    return dict(zip(names, rows[:: -(-len(rows) // _SAMPLES)].T, strict=True))


def _cells_for(model: Model, axis: State, points: dict[str, Array], substeps: int) -> float:
    def around(expr: Expr, spacing: float) -> Array:
        middle = points[axis.name]
        if not axis.periodic:
            middle = np.clip(middle, axis.low + spacing, axis.high - spacing)
        return np.array(
            [evaluate(expr, points | {axis.name: middle + k * spacing}) for k in (-1, 0, 1)]
        )

    def bend_within(expr: Expr, limit: float) -> Callable[[float], bool]:
        return lambda h: _mostly_below(np.diff(around(expr, h), 2, axis=0), limit, 0.75)

    def stretch_within(move: Expr, noise: Expr) -> Callable[[float], bool]:
        # Neighbours that land further apart than the noise can bridge leave a comb.
        return lambda h: _mostly_below(
            np.diff(around(move, h), axis=0), np.hypot(evaluate(noise, points), h), 0.95
        )

    tests = []
    for sensor in model.sensors:
        if isinstance(sensor, GaussianSensor):
            tests.append(bend_within(sensor.residual, 0.7))
        else:
            tests.append(bend_within(without_underflow(sensor.log_likelihood), 6.0))
    length = model.dt / substeps
    if model.continuous:
        tests.append(stretch_within(length * axis.dynamics, length**0.5 * axis.noise))
    else:
        tests.append(stretch_within(axis.dynamics - symbol(axis.name), axis.noise))

    # From fine to coarse, since a periodic function can look flat from far away.
    cells = float(_FINEST)
    while cells > 8 and all(test(axis.span / cells * 2**0.25) for test in tests):
        cells /= 2**0.25
    return cells / 2**0.5 if cells > 8 else 0.0  # zooming overshoots by that much on average


def _mostly_below(values: Array, limit: Array | float, share: float) -> bool:
    return bool(np.mean(~(np.abs(values) > limit)) >= share)
