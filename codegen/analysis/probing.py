"""Numerical tests of a formula over a model's ranges. They are quick, and a "no" is a proof."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from yaugen.codegen.analysis.quadratic import Quadratic
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import (
    FUNCTIONS,
    ZERO,
    Expr,
    call,
    constant,
    substitute,
    walk,
)
from yaugen.codegen.model.sampling import landmarks, spread, variable_ranges
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array

POINTS = 1024
TOLERANCE = 1e-10  # of the size of the terms that were added up
_ROUNDING = 1e-13
_MAY_BE_SINGULAR = ("acos", "asin", "div", "log", "pow", "sqrt", "tan")
_TINY = 1e-280  # below this a factor may have lost digits to underflow


def value_and_size(expr: Expr, values: Mapping[str, Array]) -> tuple[Array, Array]:
    """`expr`, and what it would be if nothing cancelled, which is the scale of its rounding.

    The size is NaN where a divisor is close to underflow.
    """
    done: dict[Expr, tuple[Any, Any]] = {}
    with np.errstate(all="ignore"):
        for node in walk([expr]):
            done[node] = _apply(node, [done[arg] for arg in node.args], values)
    shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
    return np.broadcast_to(done[expr][0], shape), np.broadcast_to(done[expr][1], shape)


def _apply(node: Expr, args: list[tuple[Any, Any]], values: Mapping[str, Array]) -> tuple[Any, Any]:
    match node.op:
        case "sum":
            offset, weights = node.data
            pairs = list(zip(weights, args, strict=True))
            return (
                sum((c * value for c, (value, _) in pairs), np.float64(offset)),
                sum((abs(c) * size for c, (_, size) in pairs), np.float64(abs(offset))),
            )
        case "mul":
            (a, a_size), (b, b_size) = args
            return a * b, np.maximum(a_size * abs(b), abs(a) * b_size)
        case "div":
            (a, a_size), (b, b_size) = args
            size = np.maximum(a_size, abs(a / b) * b_size) / abs(b)
            return a / b, np.where(abs(b) > _TINY, size, np.nan)
        case "symbol":
            value = values[node.data]
        case "table":
            value = np.interp(args[0][0], node.data.x, node.data.y)
        case _:
            value = FUNCTIONS[node.op][1](*(value for value, _ in args))
    return value, abs(value)


class Probe:
    """Fixed pairs of points, which crowd around the places where the formulas have features."""

    def __init__(self, model: Model) -> None:
        self.names = [state.name for state in model.states]
        self.ranges = variable_ranges(model)
        self._rng = np.random.default_rng(0)
        formulas = [state.dynamics for state in model.states]
        formulas += [s.value for s in model.sensors if isinstance(s, GaussianSensor)]
        self.points = spread(self.ranges, POINTS, special=0.05)
        self._others = {name: self._rng.permutation(v) for name, v in self.points.items()}
        for name in self.names:
            marks = {mark.number for expr in formulas for mark in landmarks(expr, name)}
            centres = sorted(mark for mark in marks if mark is not None and math.isfinite(mark))
            for points in (self.points, self._others):
                points[name] = self._crowd(points[name], centres or [0.0], *self.ranges[name])
        # The point nearest zero, but off the edges, where formulas such as 1/x are steep.
        self.anchor = {
            name: 0.0 if low < 0 < high else float(np.clip(0, low + room, high - room))
            for name, (low, high) in self.ranges.items()
            for room in [(high - low) / 8]
        }

    def _crowd(self, even: Array, centres: list[float], low: float, high: float) -> Array:
        reach = (high - low) * 10 ** self._rng.uniform(-7, 0, POINTS)
        near = self._rng.choice(centres, POINTS) + reach * self._rng.uniform(-1, 1, POINTS)
        return np.where((np.arange(POINTS) % 2 == 1) & (low < near) & (near < high), near, even)

    def has_degree(self, expr: Expr, degree: int, names: Collection[str] | None = None) -> bool:
        """Whether `expr` is a polynomial of at most that degree in `names`, or in the states.

        Along any line, the next higher difference of such a polynomial is zero. Degree -1 asks
        whether `expr` is zero.
        """
        names = self.names if names is None else names
        if degree >= 0 and expr.symbols.isdisjoint(names):
            return True
        order = degree + 1
        along = np.linspace(0, 1, order + 1)[:, None]
        lines = {
            name: (1 - along) * start + along * self._others[name] if name in names else start
            for name, start in self.points.items()
        }
        value, size = value_and_size(expr, lines)
        weights = np.array([(-1) ** k * math.comb(order, k) for k in range(order + 1)])[:, None]
        with np.errstate(all="ignore"):
            difference, scale = (weights * value).sum(0), (abs(weights) * size).sum(0)
        usable = np.isfinite(difference) & np.isfinite(scale)
        small = abs(difference[usable]) <= TOLERANCE * scale[usable] + _TINY
        return bool(usable.mean() > 0.25 and small.all())

    def is_zero(self, expr: Expr) -> bool:
        return expr is ZERO or self.has_degree(expr, -1)

    def is_positive(self, expr: Expr) -> bool:
        if expr.number is not None:
            return expr.number > 0
        return bool((evaluate(expr, self.points) > 0).all())

    def singular_part(self, expr: Expr) -> Expr | None:
        """A part of `expr` that has a pole or no value for some states, in the ranges or not."""
        stretch = 10 ** np.linspace(0, 6, POINTS)
        wide = dict(self.points)
        for name in self.names:
            middle = sum(self.ranges[name]) / 2
            wide[name] = middle + stretch * (self.points[name] - middle)
        for node in walk([expr]):
            if node.op not in _MAY_BE_SINGULAR:
                continue
            inner = node.args[1 if node.op == "div" else 0]
            if inner.symbols.isdisjoint(self.names):
                continue
            values = evaluate(call("cos", inner) if node.op == "tan" else inner, wide)
            if node.op in ("asin", "acos"):
                values = 1 - abs(values)
            if (values < 0).any() and (node.op != "div" or (values > 0).any()):
                return node
        return None

    def at_anchor(self, expr: Expr, names: Collection[str]) -> Expr:
        return substitute(expr, {name: constant(self.anchor[name]) for name in names})

    def settled(self, expr: Expr) -> Expr:
        """`expr` without the symbols that it names but does not depend on."""
        if self.is_zero(expr):
            return ZERO
        idle = [name for name in sorted(expr.symbols) if self.has_degree(expr, 0, [name])]
        return self.at_anchor(expr, idle) if idle else expr

    def interpolate(self, expr: Expr) -> Quadratic:
        """The coefficients of an `expr` that is quadratic in the states, from its values."""
        centre = [self.anchor[name] for name in self.names]
        step = [(high - low) / 16 for low, high in map(self.ranges.__getitem__, self.names)]
        step = [
            s if c + 2 * s <= self.ranges[n][1] else -s
            for n, c, s in zip(self.names, centre, step, strict=True)
        ]
        seen: dict[tuple[int, ...], tuple[Expr, Array]] = {}

        def difference(*stencil: tuple[float, tuple[int, ...]]) -> Expr:
            result, scale = ZERO, np.zeros(POINTS)
            for weight, moves in stencil:
                if moves not in seen:
                    at = {n: centre[i] + moves.count(i) * step[i] for i, n in enumerate(self.names)}
                    size = value_and_size(
                        expr, self.points | {n: np.array(v) for n, v in at.items()}
                    )[1]
                    seen[moves] = substitute(expr, {n: constant(v) for n, v in at.items()}), size
                result, scale = result + weight * seen[moves][0], scale + seen[moves][1]
            if (abs(evaluate(result, self.points)) <= _ROUNDING * scale).all():
                return ZERO
            return self.settled(result)

        indices = range(len(self.names))
        upper = {
            (i, j): difference((1, (i, j)), (-1, (i,)), (-1, (j,)), (1, ()))
            / (2 * step[i] * step[j])
            for i in indices
            for j in indices[i:]
        }
        matrix = tuple(tuple(upper[min(i, j), max(i, j)] for j in indices) for i in indices)
        slope = [difference((2, (i,)), (-0.5, (i, i)), (-1.5, ())) / step[i] for i in indices]
        return Quadratic.about(centre, matrix, slope, difference((1, ())))
