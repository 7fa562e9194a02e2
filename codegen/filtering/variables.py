"""What all methods' programs have in common: the sensors' symbols, safe names, and value limits."""

import math
from collections.abc import Mapping
from dataclasses import replace

from yaugen.codegen.expressions.lowering import Variable
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Format


def mix_symbol(sensor: int) -> str:
    """The weight of a sensor's residual in a decorrelated one."""
    return f"@mix{sensor}"


def sensor_variables(model: Model) -> dict[str, Variable]:
    found = {}
    for index, sensor in enumerate(model.sensors):
        size = sensor.noise.number if isinstance(sensor, GaussianSensor) else None
        found[sensor.name] = Variable(f"z_{sensor.name}", 0, size or 1.0)
        found[mix_symbol(index)] = Variable(f"mix{index}")
    return found


def unshadowed(model: Model, variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """In a model named `x`, a local `x_real` would hide the filter's own names."""
    taken = f"{model.name}_"
    return {
        key: replace(local, name=f"v{local.name}") if local.name.startswith(taken) else local
        for key, local in variables.items()
    }


def check_ranges(model: Model, number_format: Format) -> None:
    largest = math.sqrt(number_format.info.max) / 4
    for state in model.states:
        if max(-state.low, state.high) > largest or state.span < largest**-1.5:
            raise model.error(
                f"states.{state.name}.range",
                f"{number_format.name} cannot hold the variance of such values. "
                "Change the units, or use the format f64.",
            )
