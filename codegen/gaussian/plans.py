"""The motion and the sensors as programs, linearised at the mean or evaluated at sigma points.

Whatever is linear in the states is linearised in every method, since that is exact and cheaper.
"""

import math
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.decorrelation import decorrelation
from yaugen.codegen.expressions.derivatives import jacobian, tangents
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import ONE, ZERO, Expr, call, combine, substitute, symbol
from yaugen.codegen.expressions.lowering import Program, Variable
from yaugen.codegen.gaussian import structure
from yaugen.codegen.gaussian.axes import unit_of
from yaugen.codegen.gaussian.programs import Lowerer
from yaugen.codegen.gaussian.transition import Transition, factored, is_still
from yaugen.codegen.model.sampling import spread, variable_ranges
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.variables import mix_symbol

_LEAST_NOISE = 1e-12  # of a sensor's usual variance


def offset_symbol(state: int) -> str:
    """An entry of a sigma point's offset from the mean, or of a column of L."""
    return f"@offset{state}"


def lower_symbol(i: int, j: int) -> str:
    return f"@lower{i}_{j}"


def variables(model: Model) -> dict[str, Variable]:
    found = {}
    for i in range(len(model.states)):
        found[offset_symbol(i)] = Variable(f"offset[{i}]", 1)
        found |= {lower_symbol(i, j): Variable(f"factor[{i}][{j}]") for j in range(i)}
    return found


@dataclass(frozen=True)
class Shock:
    """The noise's covariance is the sum of weight v v' over these, with v = scales * column."""

    weight: float
    first: int  # the column is zero before it
    column: Array


@dataclass(frozen=True)
class MotionPlan:
    step: Transition
    moving: tuple[int, ...]  # the states that change
    # Linearised: change{i} of the mean, and image{i} of an offset unless that stays as it is.
    # At points: image{i}, which is measured from the old mean if the state is carried.
    program: Program | None
    at_points: bool
    shocks: tuple[Shock, ...]
    scales: Program | None  # scale{i} of the noises that vary
    scales_at_points: bool
    base: Array | None  # the factor of a constant noise, on which the moved covariance is built

    @property
    def varying(self) -> list[int]:
        return [i for i, scale in enumerate(self.step.scales) if scale is not ONE]

    @property
    def shears(self) -> bool:
        return self.program is not None and "image0" in self.program.outputs


@dataclass(frozen=True)
class SensorPlan:
    """`error` is the reading less its prediction, and `noise` a variance, in its usual std."""

    name: str
    program: Program  # error, noise, and if linearised slope{j} of L' H'
    at_points: bool
    seen: int  # the slopes are zero from here on
    offset: float  # of the log-likelihood
    earlier: tuple[int, ...]  # these two are from `decorrelation`
    mixing: Array

    @property
    def noise_at_points(self) -> bool:
        return self.program.operations[self.program.outputs["noise"]].level > 0


def _at_point(model: Model, expr: Expr) -> Expr:
    """`expr` at a sigma point. The states' symbols then stand for the mean."""
    point = {
        state.name: symbol(state.name) + unit_of(state) * symbol(offset_symbol(i))
        for i, state in enumerate(model.states)
    }
    inside = structure.within_ranges(model, expr, structure.nonlinear_states(model))
    return substitute(inside, point)


def plan_motion(lowerer: Lowerer, step: Transition, has_points: bool) -> MotionPlan:
    model = lowerer.model
    units = [unit_of(state) for state in model.states]
    offsets = [symbol(offset_symbol(i)) for i in range(len(units))]
    carried = [offset if kept else ZERO for offset, kept in zip(offsets, step.carried, strict=True)]
    moving = tuple(i for i in range(len(units)) if not is_still(step, i))
    at_points = has_points and not structure.is_affine(model, step.change)
    if at_points:
        outputs, moved = {}, [_at_point(model, change) for change in step.change]
    else:
        outputs = {f"change{i}": step.change[i] for i in moving}
        along = zip(model.states, units, offsets, strict=True)
        moved = tangents(step.change, {s.name: unit * offset for s, unit, offset in along})
    images = [old + new / unit for old, new, unit in zip(carried, moved, units, strict=True)]
    if images != offsets:
        outputs |= {f"image{i}": image for i, image in enumerate(images)}

    # A noise that varies has its unit in its scale, and a constant one in the covariance.
    divisors = [unit if s is ONE else 1.0 for unit, s in zip(units, step.scales, strict=True)]
    factor = factored(step.covariance / np.outer(divisors, divisors))
    columns = np.tril(factor, -1) + np.eye(len(units))
    share, tiny = 0.5 if step.gradual else 1.0, float(lowerer.format.info.tiny)
    shocks = tuple(
        Shock(share * weight, j, np.where(np.abs(columns[:, j]) < tiny, 0, columns[:, j]))
        for j, weight in enumerate(np.diag(factor).tolist())
        if share * weight > tiny
    )
    scales_at_points = has_points and structure.sees_states(model, step.scales)
    scales = {
        f"scale{i}": (_at_point(model, scale) if scales_at_points else scale) / units[i]
        for i, scale in enumerate(step.scales)
        if scale is not ONE
    }
    base = None
    if "image0" in outputs and shocks and not scales:
        base = np.zeros_like(factor)
        for shock in shocks:
            base[:, shock.first], base[shock.first, shock.first] = shock.column, shock.weight
    return MotionPlan(
        step,
        moving,
        lowerer.lower(outputs) if outputs else None,
        at_points,
        shocks,
        lowerer.lower(scales) if scales else None,
        scales_at_points,
        base,
    )


def plan_sensor(lowerer: Lowerer, index: int, has_points: bool) -> SensorPlan:
    model = lowerer.model
    earlier, mixing = decorrelation(model, index)
    group = {k: s for k in (*earlier, index) if isinstance(s := model.sensors[k], GaussianSensor)}
    own = group[index]
    usual = own.noise.number or float(
        f"{np.median(evaluate(own.noise, spread(variable_ranges(model), 255))):.3g}"
    )
    at_points = has_points and (
        not structure.is_affine(model, [sensor.value for sensor in group.values()])
        or structure.sees_states(model, [sensor.noise for sensor in group.values()])
    )

    def there(expr: Expr) -> Expr:
        return _at_point(model, expr) if at_points else expr

    # What earlier readings say about this one's noise is taken off its error.
    mix = symbol(mix_symbol(index)) if earlier else ONE
    shares = {
        k: symbol(mix_symbol(k)) / mix * there(own.noise / group[k].noise) / usual for k in earlier
    } | {index: ONE / usual}
    errors = {k: _error(sensor, there(sensor.value)) for k, sensor in group.items()}
    noise = (there(own.noise) / usual / mix) ** 2
    outputs = {
        "error": combine((1.0, shares[k] * errors[k]) for k in group),
        "noise": ONE if noise.number else noise + _LEAST_NOISE,
    }
    seen = len(model.states)
    if not at_points:
        rows = jacobian([sensor.value for sensor in group.values()], structure.names_of(model))
        slopes = [
            combine((unit_of(s), shares[k] * row[i]) for k, row in zip(group, rows, strict=True))
            for i, s in enumerate(model.states)
        ]
        seen = 1 + max((i for i, slope in enumerate(slopes) if slope is not ZERO), default=0)
        for j, slope in enumerate(slopes[:seen]):
            below = (slopes[i] * symbol(lower_symbol(i, j)) for i in range(j + 1, len(slopes)))
            outputs[f"slope{j}"] = sum(below, slope)
    offset = -math.log(usual * math.sqrt(2 * math.pi))
    return SensorPlan(own.name, lowerer.lower(outputs), at_points, seen, offset, earlier, mixing)


def _error(sensor: GaussianSensor, value: Expr) -> Expr:
    """The reading less `value`. On a circle, all points go the way round that the mean does."""
    reading, period = symbol(sensor.name), sensor.period
    if period is None:
        return reading - value
    parts = (reading - sensor.value, sensor.value - value)
    return combine((1.0, part - period * call("floor", part / period + 0.5)) for part in parts)
