"""Condition C2, and the sensors in the papers' form dy = h dt + noise."""

import math
from dataclasses import dataclass

from yaugen.codegen.analysis.calculus import Matrix, Vector, dot, times
from yaugen.codegen.analysis.drift import (
    failure,
    is_plainly_affine,
    line_of,
    nonlinear_term,
    precision,
)
from yaugen.codegen.analysis.findings import Verdict
from yaugen.codegen.analysis.probing import Probe
from yaugen.codegen.expressions.graph import Expr
from yaugen.codegen.model.types import GaussianSensor, Model


@dataclass(frozen=True)
class Sensors:
    c2: Verdict
    formless: Verdict | None = None  # why there is no h and S, in which case the rest is empty
    h: Vector = ()
    weight: Matrix = ()  # S^-1
    lines: tuple[list[Expr], ...] | None = None  # h as `affine` gives it, if C2 holds

    @property
    def energy(self) -> Expr:
        """h' S^-1 h."""
        return dot(self.h, times(self.weight, self.h))


def read_sensors(model: Model, probe: Probe) -> Sensors:
    h, noises = [], []
    for sensor in model.sensors:
        key = f"sensors.{sensor.name}"
        if not isinstance(sensor, GaussianSensor):
            reason = "the sensor is not given as a value plus Gaussian noise"
            formless = Verdict(False, reason=reason, key=f"{key}.log_likelihood")
        elif sensor.period is not None:
            formless = Verdict(False, reason="the reading wraps", key=f"{key}.period")
        elif not sensor.noise.symbols.isdisjoint(probe.names):
            written = sensor.noise / (math.sqrt(model.dt) if sensor.increment else 1)
            formless = failure(f"{key}.noise", written, "depends on the states")
        else:
            step = model.dt if sensor.increment else 1.0
            h.append(sensor.value / step)
            noises.append(sensor.noise * math.sqrt(model.dt) / step)
            continue
        return Sensors(formless, formless)

    weight = precision(noises, model.sensor_correlation)
    lines = []
    for sensor, value in zip(model.sensors, h, strict=True):
        if not (line := line_of(value, probe)):
            term = nonlinear_term(value, probe)
            c2 = failure(f"sensors.{sensor.name}.value", term, "is not affine in the states")
            return Sensors(c2, None, tuple(h), weight)
        lines.append(line)
    c2 = Verdict(True, all(is_plainly_affine(value, probe.names) for value in h))
    return Sensors(c2, None, tuple(h), weight, tuple(lines))
