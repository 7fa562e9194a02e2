"""The sensors as programs: how well a reading fits each node, and the Kalman update there."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from yaugen.codegen.expressions.graph import (
    ONE,
    ZERO,
    Expr,
    affine,
    call,
    combine,
    constant,
    symbol,
)
from yaugen.codegen.expressions.lowering import Program
from yaugen.codegen.filtering.decorrelation import decorrelation
from yaugen.codegen.filtering.kalman import KalmanUpdate
from yaugen.codegen.filtering.variables import mix_symbol
from yaugen.codegen.methods.grid.roles import Roles
from yaugen.codegen.methods.grid.symbols import Lowerer
from yaugen.codegen.model.simulation import peak_log_likelihood
from yaugen.codegen.model.types import GaussianSensor, Model, Sensor
from yaugen.codegen.numerics.formats import Array


@dataclass(frozen=True)
class SensorPlan:
    name: str
    # The log-likelihood is `fit` + `offset`, and a perfect reading would have the fit `ideal`.
    likelihood: Program
    absorbs: bool  # the program also gives new{plane}, the linear states after the reading
    one_pass: bool  # no fit is above zero, and there is no zooming to prepare for
    axis: int | None  # set if the sensor sees one axis of several, and nothing else
    earlier: tuple[int, ...]  # these two are from `decorrelation`
    mixing: Array


def plan_sensor(lowerer: Lowerer, index: int) -> SensorPlan:
    model, roles = lowerer.model, lowerer.roles
    sensor = model.sensors[index]
    absorb: dict[str, Expr] = {}
    if isinstance(sensor, GaussianSensor):
        residual, offset = residual_of(model, index)
        precision, absorb = kalman_update(lowerer, residual)
        ideal = 0.5 * call("log", precision)
        if sensor.noise.symbols.isdisjoint(state.name for state in roles.axes):
            offset -= call("log", sensor.noise)
        else:
            ideal -= call("log", sensor.noise)
        fit = -0.5 * residual * (residual * precision) + ideal
    else:
        fit, offset = sensor.log_likelihood, ZERO
        ideal = constant(round(peak_log_likelihood(model, sensor), 2))

    return SensorPlan(
        sensor.name,
        lowerer.lower({"fit": fit, "ideal": ideal, "offset": offset} | absorb),
        bool(absorb),
        bool(lowerer.places) and isinstance(sensor, GaussianSensor) and ideal is ZERO,
        None if absorb else lone_axis(roles, fit.symbols),
        *decorrelation(model, index),
    )


def lone_axis(roles: Roles, symbols: Collection[str]) -> int | None:
    seen = [a for a, state in enumerate(roles.axes) if state.name in symbols]
    return seen[0] if len(seen) == 1 < len(roles.axes) else None


def residual_of(model: Model, index: int) -> tuple[Expr, Expr]:
    """With unit noise, independent of earlier sensors; and the log of its density's factor."""
    earlier, _ = decorrelation(model, index)
    offset = constant(-0.5 * math.log(2 * math.pi))
    if not earlier:
        return _residual(model.sensors[index]), offset
    mixed = combine(
        (1.0, symbol(mix_symbol(k)) * _residual(model.sensors[k])) for k in (*earlier, index)
    )
    return mixed, offset + call("log", symbol(mix_symbol(index)))


def _residual(sensor: Sensor) -> Expr:
    assert isinstance(sensor, GaussianSensor)  # only those can be correlated
    return sensor.residual


def kalman_update(
    lowerer: Lowerer, residual: Expr, noise: float = 1.0
) -> tuple[Expr, dict[str, Expr]]:
    """The noise's share of a residual's variance, and the linear states after seeing it."""
    roles, P = lowerer.roles, lowerer.covariance
    parts = affine(residual, [state.name for state in roles.linear])
    assert parts is not None  # that is what made the states linear
    H = [-part * (s.span / noise) for part, s in zip(parts[1:], roles.linear, strict=True)]
    if all(entry is ZERO for entry in H):
        return ONE, {}
    update = KalmanUpdate(P, H)
    explained = update.explained if len(H) == 1 else call("max", update.explained, ZERO)
    share = 1.0 / (1.0 + explained)
    after = {
        f"new{1 + i}": lowerer.mean(i) + pull * (residual * share) / noise
        for i, pull in enumerate(update.pulls)
    }
    for i, j in roles.pairs:
        after[f"new{roles.covariance_plane(i, j)}"] = update.covariance(i, j, share, share)
    return share, after
