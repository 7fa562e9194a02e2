"""The sensors as the quick update sees them: likelihoods with no logarithm, and no exp if it can.

A likelihood is a sum of terms height / falloff(square), relative to a perfect reading's.
"""

import math
from dataclasses import dataclass

from yaugen.codegen.expressions.graph import ONE, ZERO, Expr, call, constant
from yaugen.codegen.expressions.lowering import Program
from yaugen.codegen.filtering import gating
from yaugen.codegen.methods.grid.bells import bells_of
from yaugen.codegen.methods.grid.sensors import kalman_update, lone_axis, residual_of
from yaugen.codegen.methods.grid.sizes import SKIPPING_PRICE
from yaugen.codegen.methods.grid.symbols import Lowerer
from yaugen.codegen.model.simulation import peak_log_likelihood
from yaugen.codegen.model.types import GaussianSensor
from yaugen.codegen.numerics.falloff import Falloff


@dataclass(frozen=True)
class Term:
    """The names of a program's outputs. One that is missing stands for a factor of 1."""

    height: str | None
    square: str | None


@dataclass(frozen=True)
class QuickSensor:
    program: Program  # the terms' outputs and `offset`
    terms: tuple[Term, ...]
    absorbs: bool  # the program also gives new{plane}, and `share`: the square of the height
    axis: int | None  # set if the sensor sees one axis of several, and nothing else
    skips: bool  # nodes with no mass
    gaussian: bool
    steady: bool  # the offset is a constant


def plan_quick(lowerer: Lowerer, falloff: Falloff) -> tuple[QuickSensor, ...]:
    """Nothing if a noise depends on an axis, since a perfect reading then has no one height."""
    axes = [state.name for state in lowerer.roles.axes]
    for sensor in lowerer.model.sensors:
        if isinstance(sensor, GaussianSensor) and not sensor.noise.symbols.isdisjoint(axes):
            return ()
    return tuple(_plan(lowerer, index, falloff) for index in range(len(lowerer.model.sensors)))


def least_share(gates: tuple[gating.Gate, ...], falloff: Falloff) -> float:
    """Of the mass, that readings must leave for none of them to be gated or doubted."""
    half = min(gating.DISAGREEMENT, *(gate.squared for gate in gates)) / 2
    return max(math.exp(-half), 1 / float(falloff(falloff.scale * half)))


def _plan(lowerer: Lowerer, index: int, falloff: Falloff) -> QuickSensor:
    sensor = lowerer.model.sensors[index]
    absorb: dict[str, Expr] = {}
    parts: list[tuple[Expr, Expr]]
    if isinstance(sensor, GaussianSensor):
        residual, offset = residual_of(lowerer.model, index)
        offset -= call("log", sensor.noise)
        # Scaling the residual, not its square, lets a table absorb the factor.
        factor = math.sqrt(falloff.scale / 2)
        scaled = factor * residual
        share, absorb = kalman_update(lowerer, scaled, factor)
        absorb |= {"share": share} if absorb else {}
        parts = [(ONE, scaled * (scaled * share))]
    else:
        offset = constant(round(peak_log_likelihood(lowerer.model, sensor), 2))
        parts = bells_of(sensor.log_likelihood - offset, falloff.scale)

    outputs, named = {"offset": offset} | absorb, []
    for k, (height, square) in enumerate(parts):
        term = Term(
            None if height is ONE and square is not ZERO else f"height{k}",
            None if square is ZERO else f"square{k}",
        )
        named.append(term)
        outputs |= {name: e for name, e in ((term.height, height), (term.square, square)) if name}
    program = lowerer.lower(outputs)
    seen = frozenset().union(*(expr.symbols for part in parts for expr in part))
    return QuickSensor(
        program,
        tuple(named),
        bool(absorb),
        None if absorb else lone_axis(lowerer.roles, seen),
        not (lowerer.places or absorb) and program.price() > SKIPPING_PRICE,
        isinstance(sensor, GaussianSensor),
        offset.number is not None,
    )
