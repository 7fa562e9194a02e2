"""Expressions as the few operations that integers can do, each with the interval of its values."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from yaugen.codegen.expressions.graph import FUNCTIONS, Expr, Table, walk
from yaugen.codegen.fixed import intervals
from yaugen.codegen.fixed.curves import Function
from yaugen.codegen.fixed.intervals import POSITIVE, Interval, around_zero, point
from yaugen.codegen.numerics.formats import Array

TURN = 2 * math.pi
SURVEY = np.linspace(0, 1, 2049)
# Beyond these arguments a function is flat to the last bit.
_FLAT = {"tanh": 11.0, "erf": 4.5, "erfc": 4.5, "softplus": 21.0}
# Below these a table of its own keeps a small value's relative precision.
_SMALL = {"sin": 0.05, "sinh": 0.5, "tan": 0.5, "asin": 0.5, "atan": 2.0}


@dataclass(eq=False)
class Node:
    """`kind` is a key of `MEANINGS`, or one of these.

    "load"      data is the symbol, and the power of two that one word counts for
    "sum"       data is a constant, and a coefficient for each argument
    "curve"     data is a smooth function of a position between 0 and 1
    "polyline"  data is positions and heights
    """

    kind: str
    args: tuple[Node, ...]
    data: Any
    level: int
    interval: Interval
    # The rest is filled in by `precision.plan`.
    useful: Interval = field(default=point(0.0))  # saturating outside it changes no output
    tolerance: float = math.inf

    def value(self, args: list[Array]) -> Any:
        """In double precision."""
        if self.kind == "sum":
            return self.data[0] + sum(c * a for c, a in zip(self.data[1], args, strict=True))
        if self.kind == "curve":
            return self.data(np.clip(args[0], 0, 1))
        if self.kind == "polyline":
            return np.interp(args[0], *self.data)
        return MEANINGS[self.kind][0](*args)


def _monotone(function: Callable[..., Any], domain: Interval = intervals.EVERYTHING) -> Any:
    return function, lambda a: intervals.rising(function, a.within(domain))


# In double precision, and on intervals. Angles are in turns.
MEANINGS: dict[str, tuple[Callable[..., Any], Callable[..., Interval]]] = {
    "mul": (np.multiply, intervals.product),
    "square": (np.square, lambda a: intervals.rising(np.square, intervals.magnitude(a))),
    "div": (np.divide, lambda a, b: intervals.product(a, intervals.reciprocal(b))),
    "abs": (np.abs, intervals.magnitude),
    "max": (np.maximum, lambda a, b: Interval(*map(max, a, b))),
    "min": (np.minimum, lambda a, b: Interval(*map(min, a, b))),
    "sine": (lambda a: np.sin(TURN * a), intervals.sine),
    "angle": (lambda y, x: np.arctan2(y, x) / TURN, lambda y, x: around_zero(0.5)),
    "sign": _monotone(np.sign),
    "floor": _monotone(np.floor),
    "exp": _monotone(np.exp),
    "log": _monotone(np.log, POSITIVE),
    "sqrt": _monotone(np.sqrt, POSITIVE),
}


@dataclass(frozen=True)
class Line:
    """A constant and multiples of nodes. Held back like this, units and offsets fold away."""

    offset: float
    terms: Mapping[Node, float] = field(default_factory=dict)

    def __add__(self, other: Line | float) -> Line:
        other = other if isinstance(other, Line) else Line(other)
        terms = {
            n: self.terms.get(n, 0) + other.terms.get(n, 0) for n in {**self.terms, **other.terms}
        }
        return Line(self.offset + other.offset, {n: c for n, c in terms.items() if c})

    def __mul__(self, factor: float) -> Line:
        return Line(self.offset * factor, {n: c * factor for n, c in self.terms.items() if factor})

    def __sub__(self, other: Line | float) -> Line:
        return self + other * -1.0

    @property
    def interval(self) -> Interval:
        parts = (intervals.scaled(node.interval, c) for node, c in self.terms.items())
        return intervals.total([point(self.offset), *parts])

    @property
    def level(self) -> int:
        return max((node.level for node in self.terms), default=0)


class Graph:
    """Makes each node once. `nodes` lists every node after its arguments."""

    def __init__(self) -> None:
        self.nodes: dict[tuple[Any, ...], Node] = {}
        self._lines: dict[Expr, Line] = {}

    def add(
        self, kind: str, args: tuple[Node, ...], data: Any, level: int, interval: Interval
    ) -> Node:
        return self.nodes.setdefault((kind, args, data), Node(kind, args, data, level, interval))

    def translate(self, expr: Expr, load: Callable[[str], Line]) -> Line:
        for part in walk([expr]):
            if part not in self._lines:
                args = [self._lines[arg] for arg in part.args]
                found = load(part.data) if part.op == "symbol" else self._operation(part, args)
                self._lines[part] = found
        return self._lines[expr]

    def node(self, line: Line) -> Node:
        if line.offset == 0 and list(line.terms.values()) == [1]:
            return next(iter(line.terms))
        outer = {node: c for node, c in line.terms.items() if node.level < line.level}
        if len(outer) > 1:  # added up outside the loop
            inner = {node: c for node, c in line.terms.items() if node not in outer}
            line = Line(0.0, inner) + Line(0.0, {self.node(Line(line.offset, outer)): 1.0})
        data = line.offset, tuple(line.terms.values())
        return self.add("sum", tuple(line.terms), data, line.level, line.interval)

    def apply(self, kind: str, *lines: Line) -> Line:
        args = tuple(map(self.node, lines))
        interval = MEANINGS[kind][1](*(arg.interval for arg in args))
        return Line(0.0, {self.add(kind, args, None, max(a.level for a in args), interval): 1.0})

    def times(self, left: Line, right: Line) -> Line:
        if not left.terms or not right.terms:
            return left * right.offset if left.terms else right * left.offset
        (a, left), (b, right) = _factored(left), _factored(right)
        same = self.node(left) is self.node(right)
        return (self.apply("square", left) if same else self.apply("mul", left, right)) * (a * b)

    def over(self, top: Line, bottom: Line) -> Line:
        if top.terms and bottom.level < top.level:
            return self.times(top, self.over(Line(1.0), bottom))
        (a, top), (b, bottom) = _factored(top), _factored(bottom)
        return self.apply("div", top, bottom * math.copysign(1, b)) * (a / abs(b))

    def curve(self, function: Function, argument: Line, flat: float = math.inf) -> Line:
        low, high = argument.interval.within(around_zero(flat))
        if low == high:
            return Line(float(function(np.array(low))))

        def along(position: Array) -> Array:
            return function(low + (high - low) * position)

        values = along(SURVEY)
        position = self.node((argument - low) * (1 / (high - low)))
        interval = Interval(float(values.min()), float(values.max()))
        return Line(0.0, {self.add("curve", (position,), along, position.level, interval): 1.0})

    def _operation(self, expr: Expr, args: list[Line]) -> Line:
        name = expr.op
        if name == "sum":
            parts = (arg * c for c, arg in zip(expr.data[1], args, strict=True))
            return sum(parts, Line(expr.data[0]))
        if name in ("mul", "div"):
            return self.times(*args) if name == "mul" else self.over(*args)
        if name == "table":
            return self._polyline(expr.data, args[0])
        if args[0].interval.size < _SMALL.get(name, 0):
            return self.curve(FUNCTIONS[name][1], args[0])
        return self._function(name, *args)

    def _function(self, name: str, u: Line, *others: Line) -> Line:
        match name:
            case "abs" | "sqrt":
                factor, rest = _factored(u)
                size = abs(factor) if name == "abs" else math.sqrt(abs(factor))
                return self.apply(name, rest * math.copysign(1, factor)) * size
            case "log":
                return self._log(u)
            case "sin" | "cos":
                return self.apply("sine", u * (1 / TURN) + (0.25 if name == "cos" else 0.0))
            case "tan":
                return self.over(self._function("sin", u), self._function("cos", u))
            case "sinh" | "cosh":
                other = self.apply("exp", u * -1.0) * (1.0 if name == "cosh" else -1.0)
                return (self.apply("exp", u) + other) * 0.5
            case "atan" | "atan2":
                return self.apply("angle", u, *(others or [Line(1.0)])) * TURN
            case "asin" | "acos":
                side = self.apply("sqrt", self.times(Line(1.0) - u, u + 1.0))
                return self.apply("angle", *((u, side) if name == "asin" else (side, u))) * TURN
            case "erfc" if u.interval.high > 1:
                return self._erfc(u)
            case "tanh" | "erf" | "erfc":
                return self.curve(FUNCTIONS[name][1], u, _FLAT[name])
            case "pow":
                return self._power(u, others[0])
        return self.apply(name, u, *others)

    def _log(self, u: Line) -> Line:
        if u.offset >= 0 and u.terms and all(n.kind == "exp" and c > 0 for n, c in u.terms.items()):
            logs = [Line(math.log(c), {node.args[0]: 1.0}) for node, c in u.terms.items()]
            logs += [Line(math.log(u.offset))] if u.offset else []
            return reduce(self._log_of_sum, logs)
        factor, rest = _factored(u)
        return self.apply("log", rest * math.copysign(1, factor)) + math.log(abs(factor))

    def _log_of_sum(self, a: Line, b: Line) -> Line:
        """log(exp(a) + exp(b)), without either exponential."""
        gap = self.apply("abs", a - b)
        extra = self.curve(lambda d: np.log1p(np.exp(-d)), gap, _FLAT["softplus"])
        return self.apply("max", a, b) + extra

    def _erfc(self, u: Line) -> Line:
        """With the tail's relative precision, which a ratio or a logarithm needs."""
        from scipy.special import erfcx

        def smooth_part(s: Array) -> Array:
            s = np.maximum(s, 1e-12)
            return np.asarray(erfcx(2 / s - 2) / s)

        s = self.over(Line(1.0), self.apply("abs", u) * 0.5 + 1.0)
        bell = self.apply("exp", self.times(u, u) * -1.0)
        tail, side = (
            self.times(bell, self.times(s, self.curve(smooth_part, s))),
            self.apply("sign", u),
        )
        # `abs` keeps 1 - side together, where it is exact.
        return self.times(tail, side) + self.apply("abs", Line(1.0) - side)

    def _power(self, base: Line, exponent: Line) -> Line:
        whole = not exponent.terms and float(exponent.offset).is_integer()
        logarithm = self._log(self.apply("abs", base) if whole else base)
        size = self.apply("exp", self.times(exponent, logarithm))
        return self.times(size, self.apply("sign", base)) if whole and exponent.offset % 2 else size

    def _polyline(self, table: Table, argument: Line) -> Line:
        x, y = np.array(table.x), np.array(table.y)
        base = float(Interval(0.0, 0.0).within(Interval(y.min(), y.max())).low)
        position = self.node((argument - x[0]) * (1 / (x[-1] - x[0])))
        data = tuple((x - x[0]) / (x[-1] - x[0])), tuple(y - base)
        interval = Interval(float(y.min() - base), float(y.max() - base))
        return Line(base, {self.add("polyline", (position,), data, position.level, interval): 1.0})


def _factored(line: Line) -> tuple[float, Line]:
    """A number, and what it multiplies."""
    if line.offset == 0 and len(line.terms) == 1:
        ((node, coefficient),) = line.terms.items()
        return coefficient, Line(0.0, {node: 1.0})
    return 1.0, line


def in_order(roots: list[Node]) -> list[Node]:
    """All that the roots need, each node after its arguments."""
    found: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            found[node] = None
        elif node not in found:
            stack += [(node, True), *((arg, False) for arg in reversed(node.args))]
    return list(found)
