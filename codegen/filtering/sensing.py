"""Which states a sensor tells of, and which other sensors can stand in for it."""

import numpy as np

from yaugen.codegen.expressions.derivatives import jacobian
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.model.memory import per_model
from yaugen.codegen.model.sampling import spread, variable_ranges
from yaugen.codegen.model.types import GaussianSensor, Model, Sensor
from yaugen.codegen.numerics.formats import Array

_SAMPLES = 255
_PARALLEL = 1 - 1e-6  # the cosine between two gradients


def told_of(model: Model, sensor: Sensor) -> frozenset[str]:
    """The states in its formula, and all that drive them. A restart leaves the others alone."""
    names = {state.name for state in model.states}
    found, wider = frozenset[str](), sensor.log_likelihood.symbols & names
    while wider != found:
        found = wider
        wider = found.union(*(s.dynamics.symbols & names for s in model.states if s.name in found))
    return found


@per_model
def witnesses_of(model: Model) -> tuple[tuple[int, ...], ...]:
    """For each sensor, the others whose agreement shows that the estimate is right where it looks.

    A witness looks the same way, and its value never turns back. A range that agrees says nothing
    for a bearing, and a square that agrees says nothing for the sign.
    """
    ways = [_directions(model, sensor) for sensor in model.sensors] if model.sensors[1:] else [None]
    return tuple(
        tuple(k for k, other in enumerate(ways) if k != index and _stands_in(other, own))
        for index, own in enumerate(ways)
    )


def _directions(model: Model, sensor: Sensor) -> Array:
    """Unit gradients at points all over the ranges, with zero where it has none."""
    if not isinstance(sensor, GaussianSensor):
        return np.zeros((_SAMPLES, len(model.states)))
    points = spread(variable_ranges(model), _SAMPLES)
    (row,) = jacobian([sensor.value], [state.name for state in model.states])
    slopes = np.transpose(
        [evaluate(e, points) * s.span for e, s in zip(row, model.states, strict=True)]
    )
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
    return np.asarray(slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300))


def _stands_in(witness: Array | None, own: Array | None) -> bool:
    if witness is None or own is None or not (looks := own.any(axis=1)).any():
        return False
    is_parallel = np.abs((witness * own).sum(axis=1)[looks]) > _PARALLEL
    return bool(is_parallel.all() and (witness[looks] @ witness[looks][0] > 0).all())
