"""The sensors as programs that say how well a reading fits each node."""

import math
from dataclasses import dataclass

from yaugen.codegen.expressions.graph import ZERO, Expr, call, combine, constant, symbol
from yaugen.codegen.expressions.lowering import Program, Variable, lower
from yaugen.codegen.expressions.rewriting import Clocks, without_underflow
from yaugen.codegen.filtering import bookkeeping
from yaugen.codegen.filtering.decorrelation import decorrelation
from yaugen.codegen.filtering.variables import mix_symbol, sensor_variables, unshadowed
from yaugen.codegen.model.simulation import peak_log_likelihood
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array, Format


@dataclass(frozen=True)
class SensorPlan:
    name: str
    # The log-likelihood is `fit` + `offset`, and a perfect reading would have the fit `ideal`.
    likelihood: Program
    earlier: tuple[int, ...]  # these two are from `decorrelation`
    mixing: Array


def plan_sensor(
    model: Model, index: int, number_format: Format, clocks: Clocks, printed: bool
) -> SensorPlan:
    earlier, mixing = decorrelation(model, index)
    outputs = _likelihood(model, index, earlier, printed)
    ready = {name: clocks.apply(without_underflow(expr)) for name, expr in outputs.items()}
    program = lower(ready, _variables(model, clocks), number_format)
    return SensorPlan(model.sensors[index].name, program, earlier, mixing)


def _likelihood(
    model: Model, index: int, earlier: tuple[int, ...], printed: bool
) -> dict[str, Expr]:
    sensor = model.sensors[index]
    if not isinstance(sensor, GaussianSensor):
        peak = constant(round(peak_log_likelihood(model, sensor), 2))
        return {"fit": sensor.log_likelihood, "ideal": peak, "offset": ZERO}
    residual, offset, ideal = sensor.residual, constant(-0.5 * math.log(2 * math.pi)), ZERO
    if earlier:
        sharing = ((k, model.sensors[k]) for k in (*earlier, index))
        residual = combine(
            (1.0, symbol(mix_symbol(k)) * other.residual)
            for k, other in sharing
            if isinstance(other, GaussianSensor)
        )
        offset += call("log", symbol(mix_symbol(index)))
    if sensor.noise.symbols.isdisjoint(state.name for state in model.states):
        offset -= call("log", sensor.noise)
    else:
        ideal = -call("log", sensor.noise)
    fit = -0.5 * residual**2 + ideal
    if printed:  # the propagator has applied the part that needs no reading
        reading = symbol(sensor.name) / sensor.noise
        fit = reading * (sensor.value / sensor.noise - 0.5 * reading)
    return {"fit": fit, "ideal": ideal, "offset": offset}


def _variables(model: Model, clocks: Clocks) -> dict[str, Variable]:
    found = bookkeeping.variables(model, clocks)
    for a, state in enumerate(model.states):
        found[state.name] = Variable(f"x_{state.name}", a + 1, max(-state.low, state.high))
    return unshadowed(model, found | sensor_variables(model))
