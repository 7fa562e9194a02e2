"""The sensors as the quick update sees them: likelihoods with no logarithm, and no exp if it can.

A likelihood is a sum of terms height / falloff(square), relative to a perfect reading's.
"""

import math
from dataclasses import dataclass

from yaugen.codegen.expressions.graph import ONE, ZERO, Expr, call, combine, constant, terms
from yaugen.codegen.expressions.lowering import Program
from yaugen.codegen.expressions.rewriting import split_exponential
from yaugen.codegen.filtering import gating
from yaugen.codegen.methods.grid.falloff import Falloff
from yaugen.codegen.methods.grid.sensors import kalman_update, lone_axis, residual_of
from yaugen.codegen.methods.grid.sizes import SKIPPING_PRICE
from yaugen.codegen.methods.grid.symbols import Lowerer
from yaugen.codegen.model.simulation import peak_log_likelihood
from yaugen.codegen.model.types import GaussianSensor

_WIDEST_FACTOR = 30.0  # the logarithm of a constant that may stand outside an exponential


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
        parts = _bells(_exponential(sensor.log_likelihood - offset), falloff)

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


def _exponential(exponent: Expr) -> Expr:
    """exp(exponent), with its logarithms undone."""
    offset, parts = terms(exponent)
    if abs(offset) > _WIDEST_FACTOR:
        return call("exp", exponent)
    product, rest = constant(math.exp(offset)), []
    for term, power in parts.items():
        if term.op == "log" and _never_negative(term.args[0]) and (2 * power).is_integer():
            product *= term.args[0] ** power
        elif term.op == "log" and power == 1:
            product *= call("max", term.args[0], ZERO)
        else:
            rest.append((power, term))
    return product * call("exp", combine(rest))


def _bells(likelihood: Expr, falloff: Falloff) -> list[tuple[Expr, Expr]]:
    """Heights and squares. What is no Gaussian goes in a last term with no square."""
    offset, parts = terms(likelihood)
    bells, rest = [], constant(offset)
    for term, coefficient in parts.items():
        split = split_exponential(term)
        if split and _never_negative(-split[1]):
            bells.append((coefficient * split[0], -falloff.scale * split[1]))
        else:
            rest += coefficient * term
    return bells if bells and rest is ZERO else [*bells, (rest, ZERO)]


def _never_negative(expr: Expr) -> bool:
    if expr.op == "sum":
        return min(expr.data[0], *expr.data[1], 0) == 0 and all(map(_never_negative, expr.args))
    if expr.op in ("mul", "div"):
        return expr.args[0] is expr.args[1] or all(map(_never_negative, expr.args))
    return expr.op in ("abs", "cosh", "erfc", "exp", "sqrt")
