"""How well a reading fits one node, and the Kalman update of the linear states there.

A reading that is sharper than the nodes could fall between them all. Where the coarsest window
allows that, each node widens the likelihood to what the nodes around it can hold.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from yaugen.codegen.expressions.derivatives import derivative
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import (
    ONE,
    ZERO,
    Expr,
    affine,
    call,
    constant,
    substitute,
    symbol,
    walk,
)
from yaugen.codegen.expressions.rewriting import without_underflow
from yaugen.codegen.filtering.decorrelation import decorrelation
from yaugen.codegen.filtering.kalman import KalmanUpdate
from yaugen.codegen.filtering.variables import mix_symbol
from yaugen.codegen.methods.grid.bells import bells_of, never_negative
from yaugen.codegen.methods.grid.sensors import residual_of
from yaugen.codegen.methods.grid.zooming import samples_of
from yaugen.codegen.methods.realtime.grid import Grid, plain
from yaugen.codegen.model.simulation import peak_log_likelihood
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.plan.values import Binding, Number, Wanted

NARROWEST = 0.6  # cells; the std of a likelihood that the nodes still sample well
_TOLERATED = 1.5  # times sharper, which only the coarsest window meets
_NOTICEABLE = 1.1  # widening
_MILD = 256  # widening, whose reciprocal keeps some bits in a short factor
_MOST_WIDENING = 2.0**18
_OWN_TAIL = 15.0  # stds
FARTHEST = 32.0  # stds; in integers a residual saturates there
_TOLERANCE = 2.0**-8  # of a residual or a log-likelihood in integers
_ALWAYS_DEFINED = {"abs", "atan", "cos", "erf", "erfc", "floor", "max", "min", "mul", "sign", "sin"}
_ALWAYS_DEFINED |= {"sum", "symbol", "table", "tanh"}


@dataclass(frozen=True)
class Fit:
    """The likelihood is `height` times either `agreement` or the bell of `exponent`."""

    exponent: Number = None
    agreement: Number = None
    height: Number = 1.0
    widened: Number = 0
    gaussian: list[Number] = field(default_factory=list)  # the linear states after the reading


def sharpness(model: Model, index: int, names: Sequence[str]) -> list[float]:
    """Along each state, the most stds by which a reading's residual changes over a unit."""
    sensor, points = model.sensors[index], samples_of(model)
    if isinstance(sensor, GaussianSensor):
        gain = float(np.abs(decorrelation(model, index)[1]).sum(axis=1).max())
        slopes = [derivative(sensor.value, name) / sensor.noise for name in names]
        sizes = [gain * np.quantile(_sampled(slope, points), 0.995) for slope in slopes]
    else:
        slopes = [derivative(without_underflow(sensor.log_likelihood), name) for name in names]
        sizes = [np.sqrt(np.mean(_sampled(slope, points) ** 2)) for slope in slopes]
    return [float(size) for size in sizes]


def _sampled(expr: Expr, points: Mapping[str, Number]) -> Number:
    return np.abs(np.nan_to_num(evaluate(expr, points), posinf=0, neginf=0))


def _has_table(expr: Expr) -> bool:
    return any(node.op == "table" for node in walk([expr]))


def _is_defined(expr: Expr) -> bool:
    """Whether it is a number everywhere."""
    return all(
        node.op in _ALWAYS_DEFINED or (node.op == "sqrt" and never_negative(node.args[0]))
        for node in walk([expr])
    )


class Likelihood:
    def __init__(self, g: Grid, index: int) -> None:
        self._g, self._sensor = g, g.model.sensors[index]
        model, sensor = g.model, self._sensor
        if isinstance(sensor, GaussianSensor):
            self._fit, self.offset = residual_of(model, index)
            self._varies = bool(g.axes_in(sensor.noise.symbols))
            noises = _sampled(sensor.noise, samples_of(model))
            self._noise = (
                constant(float(np.quantile(noises, 0.02))) if self._varies else sensor.noise
            )
            self.offset -= call("log", self._noise)
        else:
            self.offset = constant(round(peak_log_likelihood(model, sensor), 2))
            self._fit, self._varies = sensor.log_likelihood - self.offset, False
        self.absorbs = any(ruler.name in self._fit.symbols for ruler in g.linear)
        self.axes = list(range(g.rank)) if self.absorbs else g.axes_in(self._fit.symbols)
        self.may_be_nan = not _is_defined(self._fit)
        slopes = sharpness(model, index, [axis.name for axis in g.windows])
        steps = [
            NARROWEST * s * a.widest * a.ruler.scale.unit
            for s, a in zip(slopes, g.windows, strict=True)
        ]
        self._steep = [a for a, step in enumerate(steps) if step > _TOLERATED]
        self.widens = bool(self._steep)
        self._most = min(2.0 ** math.ceil(math.log2(1.25 * max([*steps, 0.8]))), _MOST_WIDENING)
        self._index = index

    def at(
        self, positions: Mapping[int, Number], gaussian: list[Number], given: Mapping[str, Binding]
    ) -> Fit:
        g = self._g
        bindings = g.bound(positions, gaussian) | dict(given)
        for a in self._steep:
            bindings[f"@cell{a}"] = plain(g.axes[a].frame.spacing, g.windows[a].widest)
        if isinstance(self._sensor, GaussianSensor):
            return self._gaussian(self._sensor, bindings, gaussian)
        return self._general(bindings)

    def _beside(self, expr: Expr, a: int, cells: float) -> Expr:
        ruler = self._g.axes[a].ruler
        return substitute(
            expr, {ruler.name: ruler.symbol + cells * ruler.scale.unit * symbol(f"@cell{a}")}
        )

    def _steps(self, expr: Expr, a: int) -> Expr:
        """Its change over one cell. A table's own slope would miss its kinks, and costs more."""
        ruler = self._g.axes[a].ruler
        if _has_table(expr):
            return self._beside(expr, a, 0.5) - self._beside(expr, a, -0.5)
        return derivative(expr, ruler.name) * symbol(f"@cell{a}") * ruler.scale.unit

    def _widening(self, sensor: GaussianSensor, bindings: Mapping[str, Binding]) -> Number:
        """The factor by which the noise must grow at this node."""
        g, m, found = self._g, self._g.m, 1.0
        is_mixed = mix_symbol(self._index) in self._fit.symbols
        value, noise = (self._fit, ONE) if is_mixed else (sensor.value, sensor.noise)
        for a in self._steep:
            axis, step = g.windows[a], self._steps(value, a) * NARROWEST / noise
            if m.format.fixed and g.sizes.short:  # then the step over the widest cell is a table
                widest = substitute(step, {f"@cell{a}": constant(axis.widest)})
                part = m.share(axis.frame.spacing, axis.widest, 0.0, 1.0, "the widest")
                change = g.worked_out(Wanted(widest, self._most, 1 / 16), bindings, "slope")
                change = m.coarse(change) * m.coarse(part)
            else:
                change = g.worked_out(Wanted(step, self._most, 1 / 16), bindings, "slope")
            found = m.maximum(m.absolute(change), found)
        return g.b.named("widening", found)

    def _gaussian(
        self, sensor: GaussianSensor, bindings: Mapping[str, Binding], gaussian: list[Number]
    ) -> Fit:
        g, b, m = self._g, self._g.b, self._g.m
        # Scaling the residual, not its square, folds the bell's unit into the model's constants.
        unit = math.sqrt(m.bell_unit / 2)
        farthest, widening = unit * FARTHEST, self._widening(sensor, bindings)
        most = None if gaussian else farthest * (self._most if self.widens else 1)
        fit, is_kinked = self._fit, len(self._steep) == 1 and _has_table(self._fit)
        if is_kinked:  # the cell's ends are looked up anyway, and the cells then leave no gaps
            fit = 0.5 * sum((self._beside(fit, self._steep[0], k) for k in (-0.5, 0.5)), ZERO)
        wanted = {"residual": Wanted(unit * fit, most, unit * _TOLERANCE)}
        wanted["height"] = Wanted(self._noise / call("abs", sensor.noise) if self._varies else ONE)
        parts = affine(self._fit, [ruler.name for ruler in g.linear]) if gaussian else [ZERO]
        assert parts is not None  # that is what made the states linear
        for ruler, part in zip(g.linear, parts[1:], strict=False):
            wanted[f"slope_{ruler.name}"] = Wanted(-ruler.scale.unit * part)
        residual, height, *slopes = g.books.formulas(wanted, bindings).values()
        if not gaussian:
            narrowing = b.named("narrowing", m.share(1.0, widening, 0.0, 1.0, "it never narrows"))
            if m.format.fixed:
                residual = m.coarse(m.quotient(residual, widening, -farthest, farthest))
                is_mild = g.sizes.short and self._most <= _MILD
                narrowing = narrowing if is_mild else m.reciprocal(widening)
            else:
                residual = residual * narrowing
            exponent = self._cut(residual * residual, narrowing * narrowing, is_kinked)
            # Plain heights show the widening by themselves, which saves a test at each node.
            is_plain = self.widens and not (self._varies or m.is_wide(narrowing))
            widened = None if is_plain else m.less(_NOTICEABLE, widening)
            return Fit(exponent, None, height * narrowing, widened)

        update = KalmanUpdate(lambda i, j: gaussian[g.pair(i, j)], slopes)
        explained = m.absolute(update.explained) if len(slopes) > 1 else update.explained
        least = m.wide(widening) * widening if self.widens else 1.0
        whole = b.named(
            "whole", m.maximum(explained + 1.0, least) if self.widens else explained + 1.0
        )
        share = b.named("share", m.reciprocal(whole))
        kept = m.maximum(whole - explained, 1.0) * share if self.widens else share
        surprise = b.named("surprise", residual * share)
        after = [
            mean + pull * (surprise * (1 / unit))
            for mean, pull in zip(gaussian, update.pulls, strict=False)
        ]
        for i, j in g.roles.pairs:
            entry = update.covariance(i, j, share, kept)
            # No reading takes more than this off a variance, though rounding might.
            after.append(
                m.maximum(entry, gaussian[g.pair(i, i)] * kept) if i == j and slopes[1:] else entry
            )
        widened = explained + 1.0 < least if self.widens else 0
        exponent = self._cut(residual * surprise, (explained + 1.0) * share, is_kinked)
        return Fit(exponent, None, height * m.root(share), widened, after)

    def _cut(self, exponent: Number, own: Number, is_kinked: bool) -> Number:
        """Past a kink, a widened tail would show a peak where the table never comes near.

        `own` is the share of the variance that is not widening. With a look to come, a cell need
        only see the readings that fall within it.
        """
        if not is_kinked:
            return exponent
        m, cells = self._g.m, 0.6 if self._g.sizes.looks else 1.1
        limit = (own * _OWN_TAIL**2 + (cells / NARROWEST) ** 2) * (m.bell_unit / 2)
        return m.select(exponent > limit, m.bell_unit * FARTHEST**2 / 2, exponent)

    def _general(self, bindings: Mapping[str, Binding]) -> Fit:
        g, m, deficit = self._g, self._g.m, -without_underflow(self._fit)
        if not (self.widens or m.format.fixed):
            bells = bells_of(self._fit, m.bell_unit)
            wanted = {
                f"{n}{k}": Wanted(e)
                for k, bell in enumerate(bells)
                for n, e in zip(("height", "square"), bell, strict=True)
            }
            found = g.books.formulas(wanted, bindings)
            return Fit(
                agreement=sum(
                    m.bell(found[f"square{k}"], found[f"height{k}"]) for k in range(len(bells))
                )
            )
        widened = deficit
        if self.widens:
            # For a Gaussian, deficit over step is half the distance to its top, in cells.
            steps = (call("abs", self._steps(deficit, a)) for a in self._steep)
            cells = call("max", deficit, ZERO) / reduce(lambda a, b: call("max", a, b), steps)
            widened = call("min", (2 / NARROWEST**2) * (cells * cells), deficit)
        most = FARTHEST**2 / 2
        wanted = {"spared": Wanted(deficit - widened, most, 1 / 16)}
        if m.format.fixed:
            wanted["fit"] = Wanted(m.bell_unit * widened, m.bell_unit * most, _TOLERANCE / 4)
        else:
            wanted["fit"] = Wanted(call("exp", -widened))
        spared, fit = g.books.formulas(wanted, bindings).values()
        is_widened = m.less(0.25, spared)
        return (
            Fit(fit, widened=is_widened) if m.format.fixed else Fit(None, fit, widened=is_widened)
        )
