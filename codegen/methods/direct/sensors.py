"""Sensors as residuals with unit noise, each independent of those taken before it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from yaugen.codegen.expressions.execution import Executable
from yaugen.codegen.expressions.graph import Expr, affine, call, combine, symbol
from yaugen.codegen.expressions.lowering import Program
from yaugen.codegen.filtering.decorrelation import decorrelation
from yaugen.codegen.filtering.variables import mix_symbol
from yaugen.codegen.methods.direct.units import Lowerer, Units
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array, Real


@dataclass(frozen=True)
class SensorPlan:
    """The log-likelihood of a reading is `offset - residual^2 / 2`.

    The program gives `offset`, and either `residual` at a point, or `target` and `slope0`, ...
    of a linear sensor, whose residual is `target - slope . coordinates`.
    """

    name: str
    program: Program
    run: Executable
    earlier: tuple[int, ...]  # these two are from `decorrelation`
    mixing: Array


def whitened(model: Model, units: Units, index: int) -> tuple[Expr, Expr]:
    """The residual in coordinates, and the offset."""
    sensors = [sensor for sensor in model.sensors if isinstance(sensor, GaussianSensor)]
    assert len(sensors) == len(model.sensors)  # a Yau system has no others
    earlier, _ = decorrelation(model, index)
    residual = sensors[index].residual
    offset = -0.5 * math.log(2 * math.pi) - call("log", sensors[index].noise)
    if earlier:
        parts = ((1.0, symbol(mix_symbol(k)) * sensors[k].residual) for k in (*earlier, index))
        residual, offset = combine(parts), offset + call("log", symbol(mix_symbol(index)))
    return units.rescale(residual), offset


def line_of(residual: Expr, units: Units) -> tuple[Expr, list[Expr]]:
    """The target and the slopes."""
    parts = affine(residual, units.names)
    assert parts is not None
    return parts[0], [-part for part in parts[1:]]


def plan_sensor(lowerer: Lowerer, units: Units, index: int, linear: bool) -> SensorPlan:
    residual, offset = whitened(lowerer.model, units, index)
    outputs = {"residual": residual}
    if linear:
        target, slopes = line_of(residual, units)
        outputs = {"target": target} | {f"slope{j}": slope for j, slope in enumerate(slopes)}
    program = lowerer.lower(outputs | {"offset": offset})
    name = lowerer.model.sensors[index].name
    return SensorPlan(name, program, Executable(program), *decorrelation(lowerer.model, index))


def reading_symbols(
    plans: Sequence[SensorPlan], sensor: int, readings: Array, used: int
) -> dict[str, Real]:
    plan, real = plans[sensor], plans[sensor].program.format.real
    row = sum((used >> k & 1) << column for column, k in enumerate(plan.earlier))
    symbols = {plans[k].name: readings[k] if used >> k & 1 else real(0) for k in plan.earlier}
    for k, share in zip((*plan.earlier, sensor), plan.mixing[row], strict=True):
        symbols[mix_symbol(k)] = real(share)
    return symbols | {plan.name: readings[sensor]}
