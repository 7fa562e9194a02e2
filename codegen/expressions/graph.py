"""Expressions as a graph in which equal subexpressions are one object.

Sums are kept as linear combinations and constants fold in double precision, so `next - x`
cancels exactly and a model's units reach the C only where they matter.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

TIME = "t"


def _special(name: str) -> Callable[[Any], Any]:
    def function(value: Any) -> Any:
        import scipy.special  # slow to import, and few models need it

        return getattr(scipy.special, name)(value)

    return function


# Name: number of arguments, and the meaning in double precision.
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "abs": (1, np.abs),
    "acos": (1, np.arccos),
    "asin": (1, np.arcsin),
    "atan": (1, np.arctan),
    "atan2": (2, np.arctan2),
    "cos": (1, np.cos),
    "cosh": (1, np.cosh),
    "erf": (1, _special("erf")),
    "erfc": (1, _special("erfc")),
    "exp": (1, np.exp),
    "floor": (1, np.floor),
    "log": (1, np.log),
    "max": (2, np.maximum),
    "min": (2, np.minimum),
    "pow": (2, np.power),
    "sign": (1, np.sign),
    "sin": (1, np.sin),
    "sinh": (1, np.sinh),
    "sqrt": (1, np.sqrt),
    "tan": (1, np.tan),
    "tanh": (1, np.tanh),
}
_LARGEST_UNROLLED_POWER = 64
_ROUNDING = 4e-16


@dataclass(frozen=True)
class Table:
    """A function that is linear between its points and flat outside them."""

    name: str
    x: tuple[float, ...]
    y: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """One node. Build it with the operators and the functions below, and compare it with `is`.

    op        args          data
    "sum"     the terms     (constant, one coefficient a term); a number has no terms
    "symbol"                the name
    "mul"     two factors
    "div"     top, bottom
    "table"   the argument  the Table
    function  its arguments
    """

    op: str
    args: tuple[Expr, ...]
    data: Any
    symbols: frozenset[str]

    @property
    def number(self) -> float | None:
        """The value, if this is a constant."""
        return self.data[0] if self.op == "sum" and not self.args else None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy in another process must be shared too, or `is` would fail there."""
        return _node, (self.op, self.args, self.data)

    def __add__(self, other: Expr | float) -> Expr:
        return combine([(1.0, self), (1.0, _as_expr(other))])

    def __sub__(self, other: Expr | float) -> Expr:
        return combine([(1.0, self), (-1.0, _as_expr(other))])

    def __rsub__(self, other: float) -> Expr:
        return constant(other) - self

    def __neg__(self) -> Expr:
        return combine([(-1.0, self)])

    def __mul__(self, other: Expr | float) -> Expr:
        (a, left), (b, right) = _factor(self), _factor(_as_expr(other))
        if left is ONE or right is ONE:
            return combine([(a * b, right if left is ONE else left)])
        return combine([(a * b, _node("mul", (left, right)))])

    def __truediv__(self, other: Expr | float) -> Expr:
        (a, top), (b, bottom) = _factor(self), _factor(_as_expr(other))
        ratio = a / b if b else math.nan
        return combine([(ratio, top if bottom is ONE else _node("div", (top, bottom)))])

    def __rtruediv__(self, other: float) -> Expr:
        return constant(other) / self

    def __pow__(self, other: Expr | float) -> Expr:
        return call("pow", self, _as_expr(other))

    __radd__ = __add__
    __rmul__ = __mul__


_interned: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def _node(op: str, args: tuple[Expr, ...] = (), data: Any = None) -> Expr:
    key = (op, args, data)
    if (found := _interned.get(key)) is None:
        own = [data] if op == "symbol" else []
        symbols = frozenset(own).union(*(arg.symbols for arg in args))
        found = _interned[key] = Expr(op, args, data, symbols)
    return found


def constant(value: float) -> Expr:
    return _node("sum", data=(float(value) + 0.0, ()))  # adding zero turns -0 into 0


def symbol(name: str) -> Expr:
    return _node("symbol", data=name)


ZERO, ONE = constant(0), constant(1)


def _as_expr(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else constant(value)


def terms(expr: Expr) -> tuple[float, dict[Expr, float]]:
    """`expr` as a constant, and a coefficient for each term."""
    if expr.op == "sum":
        return expr.data[0], dict(zip(expr.args, expr.data[1], strict=True))
    return 0.0, {expr: 1.0}


def _factor(expr: Expr) -> tuple[float, Expr]:
    """`expr` as a number times the rest."""
    offset, parts = terms(expr)
    if not parts:
        return offset, ONE
    if offset == 0 and len(parts) == 1:
        ((term, coefficient),) = parts.items()
        return coefficient, term
    return 1.0, expr


def combine(weighted: Iterable[tuple[float, Expr]], offset: float = 0.0) -> Expr:
    """The linear combination `offset + sum(weight * expr)`."""
    total: dict[Expr, float] = {}
    for weight, expr in weighted:
        inner_offset, parts = terms(expr)
        offset += float(weight) * inner_offset
        for term, coefficient in parts.items():
            added = float(weight) * coefficient
            after = total.get(term, 0.0) + added
            # What is left of `t - 49*(t/49)` is rounding, and would grow with t.
            total[term] = 0.0 if abs(after) < _ROUNDING * abs(added) else after
    total = {term: coefficient for term, coefficient in total.items() if coefficient != 0}
    if offset == 0 and list(total.values()) == [1.0]:
        return next(iter(total))
    return _node("sum", tuple(total), (offset + 0.0, tuple(total.values())))


def call(function: str, *args: Expr) -> Expr:
    """One of `FUNCTIONS`, applied."""
    if all(arg.number is not None for arg in args):
        with np.errstate(all="ignore"):
            return constant(FUNCTIONS[function][1](*(arg.number for arg in args)))
    if function == "pow" and (exponent := args[1].number) is not None:
        if abs(exponent) <= _LARGEST_UNROLLED_POWER and (2 * exponent).is_integer():
            return _unrolled_power(args[0], exponent)
    elif function == "pow" and (base := args[0].number) is not None and base > 0:
        return call("exp", math.log(base) * args[1])
    return _node(function, args)


def _unrolled_power(base: Expr, exponent: float) -> Expr:
    if exponent < 0:
        return 1.0 / _unrolled_power(base, -exponent)
    if not exponent.is_integer():
        return _unrolled_power(base, exponent - 0.5) * call("sqrt", base)
    if exponent == 0:
        return ONE
    root = _unrolled_power(base, exponent // 2)
    return root * root * base if exponent % 2 else root * root


def look_up(table: Table, argument: Expr) -> Expr:
    if argument.number is not None:
        return constant(float(np.interp(argument.number, table.x, table.y)))
    return _node("table", (argument,), table)


def walk(roots: Iterable[Expr]) -> Iterator[Expr]:
    """Every node once, each after its arguments."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))


def rebuild(node: Expr, args: Sequence[Expr]) -> Expr:
    """The operation of `node` on other arguments."""
    match node.op:
        case "symbol":
            return node
        case "sum":
            return combine(zip(node.data[1], args, strict=True), node.data[0])
        case "mul":
            return args[0] * args[1]
        case "div":
            return args[0] / args[1]
        case "table":
            return look_up(node.data, args[0])
    return call(node.op, *args)


def rewrite(expr: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """`expr` with `rule` applied to every node, from the leaves up."""
    done: dict[Expr, Expr] = {}
    for node in walk([expr]):
        done[node] = rule(rebuild(node, [done[arg] for arg in node.args]))
    return done[expr]


def substitute(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    """`expr` with symbols replaced, all at once."""
    done: dict[Expr, Expr] = {}
    for node in walk([expr]):
        if node.op == "symbol":
            done[node] = values.get(node.data, node)
        else:
            done[node] = rebuild(node, [done[arg] for arg in node.args])
    return done[expr]


def affine(expr: Expr, names: Sequence[str]) -> list[Expr] | None:
    """`[c, a1, a2, ...]` with `expr = c + a1*names[0] + ...`, all free of `names`; else None."""
    parts: dict[Expr, list[Expr]] = {}
    for node in walk([expr]):
        free = [arg.symbols.isdisjoint(names) for arg in node.args]
        if node.symbols.isdisjoint(names):
            parts[node] = [node] + [ZERO] * len(names)
        elif node.op == "symbol":
            parts[node] = [ZERO] + [ONE if name == node.data else ZERO for name in names]
        elif node.op == "sum":
            columns = zip(*(parts[arg] for arg in node.args), strict=True)
            parts[node] = [combine(zip(node.data[1], column, strict=True)) for column in columns]
            parts[node][0] += node.data[0]
        elif node.op in ("mul", "div") and free[1]:
            parts[node] = [rebuild(node, [part, node.args[1]]) for part in parts[node.args[0]]]
        elif node.op == "mul" and free[0]:
            parts[node] = [node.args[0] * part for part in parts[node.args[1]]]
        else:
            return None
    return parts[expr]
