"""The sensors and the prior's density as integer programs for the misfit of each node."""

from dataclasses import dataclass, field

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import ZERO, Expr, affine, call, combine, symbol, terms, walk
from yaugen.codegen.filtering.variables import mix_symbol
from yaugen.codegen.fixed.arithmetic import LIMIT
from yaugen.codegen.fixed.lowering import Output, Program, Variable
from yaugen.codegen.fixed.scales import LOG_SCALE, Scale, exponent_for
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.programs import Compiler
from yaugen.codegen.model.types import GaussianSensor
from yaugen.codegen.numerics.formats import Array

_ROOT_SCALE = Scale(2.0**-limits.ROOT_BITS)
_MISFIT_TOLERANCE = 16.0  # words
_MOST_TABULATED = 2**28  # so that two tables and a word add safely
_MOST_RESIDUAL = 2.0**24  # stds, where it also moves linear states


@dataclass(frozen=True)
class Fit:
    """The log-likelihood is `offset` less the misfit.

    A Gaussian sensor's program gives a `residual`, whose square is the misfit, and a `penalty` to
    add where its noise depends on the node. Any other gives the `misfit` itself.
    """

    name: str  # of the sensor; the prior has none
    program: Program
    gaussian: bool = False
    roots: Program | None = None  # the root of the misfit, if the sensor is not Gaussian
    absorbs: bool = False  # it sees linear states: the residual is in stds, and has slope{k}
    one_pass: bool = False  # no misfit is below zero, and there is no zooming to prepare for
    axis: int | None = None  # set if the sensor sees one axis of several, and nothing else
    tables: dict[int, Array] = field(default_factory=dict)  # what each axis adds to the residual
    earlier: tuple[int, ...] = ()  # these two are from `decorrelation`
    mixing: Array = field(default_factory=lambda: np.zeros((1, 0), np.int32))

    @property
    def widens(self) -> bool:
        return bool(self.name) and not self.one_pass


def _misfit(log_likelihood: Expr, least: int) -> Output:
    return Output(-limits.BITS_A_NAT * log_likelihood, LOG_SCALE, least, LIMIT, _MISFIT_TOLERANCE)


def _root_of(misfit: Expr) -> Expr:
    """Saturates where a likelihood is exactly zero, so that a cliff is not taken for a peak."""
    root = call("sqrt", misfit)
    for node in walk([misfit]):
        if node.op == "log" and all(inner.op != "exp" for inner in walk(node.args)):
            vanishes = 1 - call("sign", node.args[0])
            root = call("max", root, 2 * LIMIT * _ROOT_SCALE.unit * vanishes)
    return root


def plan_prior(compiler: Compiler, density: Expr) -> Fit:
    outputs = {"misfit": _misfit(call("log", density), -LIMIT), "offset": Output(ZERO, LOG_SCALE)}
    return Fit("", compiler.lower(outputs))


def plan_sensor(compiler: Compiler, index: int, places: tuple[Array, ...]) -> Fit:
    model, roles = compiler.model, compiler.roles
    sensor, plan = model.sensors[index], compiler.plan.sensors[index]
    formulas = compiler.formulas(plan.likelihood)
    if not isinstance(sensor, GaussianSensor):
        offset = {"offset": Output(formulas["ideal"], LOG_SCALE)}
        misfit = _misfit(formulas["fit"] - formulas["ideal"], -(2**28))
        root = Output(_root_of(misfit.expr), _ROOT_SCALE, 0, LIMIT, 2**limits.ROOT_BITS / 16)
        program, roots = (compiler.lower({"misfit": own} | offset) for own in (misfit, root))
        return Fit(sensor.name, program, roots=roots, axis=plan.axis)

    residual, mixing = sensor.residual, np.zeros((1, 0), np.int32)
    if plan.earlier:
        scale = Scale(2.0 ** exponent_for(np.abs(plan.mixing).max()))
        mixing, residual = scale.words(plan.mixing).astype(np.int32), ZERO
        for k, words in zip((*plan.earlier, index), mixing.T, strict=True):
            other = model.sensors[k]
            assert isinstance(other, GaussianSensor)  # only those can be correlated
            residual += symbol(mix_symbol(k)) * other.residual
            variable = Variable(f"mix{k}", scale, int(words.min()), int(words.max()))
            compiler.extra_variables[mix_symbol(k)] = variable

    outputs = {"offset": Output(formulas["offset"], LOG_SCALE, tolerance=4.0)}
    if not sensor.noise.symbols.isdisjoint(state.name for state in roles.axes):
        penalty, most = limits.BITS_A_NAT * call("log", sensor.noise), limits.MOST_PENALTY
        outputs["penalty"] = Output(penalty, LOG_SCALE, -most, most, _MISFIT_TOLERANCE)
    tables: dict[int, Array] = {}
    if plan.absorbs:
        parts = affine(residual, [state.name for state in roles.linear])
        assert parts is not None  # that is what made the states linear
        for k, state in enumerate(roles.linear):
            outputs[f"slope{k}"] = Output(-compiler.unit(state) * parts[1 + k])
        own = compiler.bounded(residual, _MOST_RESIDUAL, -limits.ROOT_BITS - 4)
        outputs["residual"] = Output(residual, own.scale, tolerance=4.0)
    else:
        residual = limits.ROOT_A_STD * residual
        if plan.one_pass:
            residual, tables = _tabulated(compiler, residual, places)
        outputs["residual"] = Output(residual, _ROOT_SCALE, tolerance=1.0)
    return Fit(
        sensor.name,
        compiler.lower(outputs),
        gaussian=True,
        absorbs=plan.absorbs,
        one_pass=plan.one_pass,
        axis=plan.axis,
        tables=tables,
        earlier=plan.earlier,
        mixing=mixing,
    )


def _tabulated(
    compiler: Compiler, residual: Expr, places: tuple[Array, ...]
) -> tuple[Expr, dict[int, Array]]:
    """Takes the terms that depend on one axis alone out of the residual, if that leaves no axis."""
    rest, tables = residual, {}
    for a, axis in enumerate(compiler.axes):
        name = axis.state.name
        own = combine((c, term) for term, c in terms(residual)[1].items() if term.symbols == {name})
        if own is ZERO:
            continue
        positions = np.minimum(axis.scale.value(places[a]), axis.state.high)
        values = evaluate(own, {name: positions})
        middle = float(values[len(values) // 2])
        if not np.isfinite(values).all() or np.ptp(values) > _MOST_TABULATED * _ROOT_SCALE.unit:
            return residual, {}
        rest, tables[a] = rest - own + middle, _ROOT_SCALE.words(values - middle).astype(np.int32)
    if rest.symbols.isdisjoint(axis.state.name for axis in compiler.axes):
        return rest, tables
    return residual, {}
