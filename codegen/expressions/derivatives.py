"""Symbolic derivatives, by forward differentiation of the graph.

Equal subexpressions stay one node and zeros drop out. At a kink the derivative is that of one
side, or zero; a jump has none.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from yaugen.codegen.expressions.graph import (
    ONE,
    ZERO,
    Expr,
    Table,
    call,
    combine,
    constant,
    look_up,
    walk,
)


def derivative(expr: Expr, name: str) -> Expr:
    return tangents([expr], {name: ONE})[0]


def jacobian(exprs: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    """A row for each expression, and a column for each name."""
    columns = [tangents(exprs, {name: ONE}) for name in names]
    return [[column[row] for column in columns] for row in range(len(exprs))]


def tangents(exprs: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """The Jacobian times `direction`, at a cost in proportion to that of the expressions."""
    done: dict[Expr, Expr] = {}
    for node in walk(exprs):
        inner = [done[arg] for arg in node.args]
        if node.op == "symbol":
            done[node] = direction.get(node.data, ZERO)
        elif all(change is ZERO for change in inner):
            done[node] = ZERO
        else:
            pairs = zip(_partials(node), inner, strict=True)
            done[node] = combine((1.0, p * change) for p, change in pairs if change is not ZERO)
    return [done[expr] for expr in exprs]


def _partials(node: Expr) -> list[Expr]:
    """Of `node` with respect to each of its arguments."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "sum":
            return [constant(coefficient) for coefficient in node.data[1]]
        case "mul":
            return [b, a]
        case "div":
            return [1.0 / b, -node * (1.0 / b)]
        case "table":
            return [_table_slope(node.data, a)]
        case "pow":
            return [b * node * _inverse(a), node * call("log", _nonzero(call("abs", a)))]
        case "atan2":
            scale = _inverse(a * a + b * b)
            return [b * scale, -a * scale]
        case "max" | "min":
            first = _step(a - b if node.op == "max" else b - a)
            return [first, 1.0 - first]
    return [_slope(node, a)]


def _slope(node: Expr, a: Expr) -> Expr:
    """Of a function of one argument."""
    match node.op:
        case "abs":
            return call("sign", a)
        case "acos" | "asin":
            return (1.0 if node.op == "asin" else -1.0) * _inverse(call("sqrt", 1.0 - a * a))
        case "atan":
            return 1.0 / (1.0 + a * a)
        case "cos":
            return -call("sin", a)
        case "cosh":
            return call("sinh", a)
        case "erf" | "erfc":
            return (2 if node.op == "erf" else -2) / math.sqrt(math.pi) * call("exp", -a * a)
        case "exp":
            return node
        case "floor" | "sign":
            return ZERO
        case "log":
            return 1.0 / a
        case "sin":
            return call("cos", a)
        case "sinh":
            return call("cosh", a)
        case "sqrt":
            return 0.5 * _inverse(node)
        case "tan":
            return 1.0 + node * node
        case "tanh":
            return 1.0 - node * node
    raise NotImplementedError(f"no derivative of {node.op}")


def _step(a: Expr) -> Expr:
    """1 from zero on, and 0 below."""
    return call("min", call("sign", a) + 1.0, ONE)


def _nonzero(size: Expr) -> Expr:
    """`size`, which is not negative, with 1 in place of 0."""
    return call("max", size, 1.0 - call("sign", size))


def _inverse(a: Expr) -> Expr:
    """1/a, and 0 at 0. So `sqrt(max(x, 0))` has the slope 0 below zero, not 0 times infinity."""
    return call("sign", a) / _nonzero(a if a.op == "sqrt" else call("abs", a))


def _table_slope(table: Table, a: Expr) -> Expr:
    """One table finds the segment and another holds its slope. The ends count as inside."""
    if len(table.x) < 2:
        return ZERO
    counting = tuple(map(float, range(len(table.x))))
    slopes = (np.diff(table.y) / np.diff(table.x)).tolist()
    # No name in a model starts with a digit.
    knots = Table(f"1st_knot_of_{table.name}", table.x, counting)
    by_knot = Table(f"1st_derivative_of_{table.name}", counting, (*slopes, slopes[-1]))
    inside = _step(call("min", a - table.x[0], table.x[-1] - a))
    return inside * look_up(by_knot, call("floor", look_up(knots, a)))
