"""Derivatives and small matrix algebra on the expression graph."""

import math
from collections.abc import Collection, Iterable, Sequence

from yaugen.codegen.expressions.graph import (
    ONE,
    ZERO,
    Expr,
    affine,
    call,
    combine,
    constant,
    rebuild,
    terms,
    walk,
)

Vector = tuple[Expr, ...]
Matrix = tuple[Vector, ...]

_ROUGH = ("abs", "floor", "max", "min", "sign", "table")


def rough_part(expr: Expr, names: Collection[str]) -> Expr | None:
    """The first part of `expr` that may have a corner or a jump as `names` move."""
    rough = (n for n in walk([expr]) if n.op in _ROUGH and not n.symbols.isdisjoint(names))
    return next(rough, None)


def derivative(expr: Expr, name: str) -> Expr:
    """The derivative of an expression that has no `rough_part` in `name`.

    `expressions.derivatives` guards its results with sign and max, to keep a filter finite. These
    stay plain, so that they can be differentiated again and identities in them can be proved.
    """
    if name not in expr.symbols:
        return ZERO
    done: dict[Expr, Expr] = {}
    for node in walk([expr]):
        inner = [done[arg] for arg in node.args]
        done[node] = _chain(node, inner) if name in node.symbols else ZERO
    return done[expr]


def _chain(node: Expr, inner: list[Expr]) -> Expr:
    if node.op == "symbol":
        return ONE
    if node.op == "sum":
        return combine(zip(node.data[1], inner, strict=True))
    if len(inner) == 1:
        return _slope(node) * inner[0]
    (a, b), (da, db) = node.args, inner
    match node.op:
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b  # no b^2, which underflows long before b does
        case "atan2":
            return (b * da - a * db) / (a * a + b * b)
        case "pow":
            return b * a ** (b - 1) * da + node * call("log", a) * db
    raise ValueError(f"{node.op} has no derivative")


def _slope(node: Expr) -> Expr:
    (x,) = node.args
    match node.op:
        case "exp":
            return node
        case "log":
            return 1 / x
        case "sqrt":
            return 0.5 / node
        case "sin" | "sinh" | "cosh":
            return call({"sin": "cos", "sinh": "cosh", "cosh": "sinh"}[node.op], x)
        case "cos":
            return -call("sin", x)
        case "tan":
            return 1 + node * node
        case "tanh":
            return 1 - node * node
        case "atan":
            return 1 / (1 + x * x)
        case "asin" | "acos":
            return (1 if node.op == "asin" else -1) / call("sqrt", 1 - x * x)
        case "erf" | "erfc":
            return (2 if node.op == "erf" else -2) / math.sqrt(math.pi) * call("exp", -x * x)
    raise ValueError(f"{node.op} has no derivative")


def total(parts: Iterable[Expr]) -> Expr:
    return combine((1.0, part) for part in parts)


def dot(left: Iterable[Expr], right: Iterable[Expr]) -> Expr:
    pairs = zip(left, right, strict=True)
    return total(a * b for a, b in pairs if a is not ZERO and b is not ZERO)


def times(matrix: Sequence[Sequence[Expr]], vector: Sequence[Expr]) -> Vector:
    return tuple(dot(row, vector) for row in matrix)


def summands(expr: Expr, names: Collection[str]) -> list[Expr]:
    """Terms that add up to `expr`, with factors that are free of `names` multiplied out."""
    if expr.symbols.isdisjoint(names):
        return [expr]
    if expr.op == "sum":
        offset, parts = terms(expr)
        inner = [c * piece for part, c in parts.items() for piece in summands(part, names)]
        return [constant(offset), *inner] if offset else inner
    if expr.op in ("mul", "div") and expr.args[1].symbols.isdisjoint(names):
        return [rebuild(expr, [piece, expr.args[1]]) for piece in summands(expr.args[0], names)]
    if expr.op == "mul" and expr.args[0].symbols.isdisjoint(names):
        return [expr.args[0] * piece for piece in summands(expr.args[1], names)]
    return [expr]


def split_affine(expr: Expr, names: Sequence[str]) -> tuple[Expr, Expr]:
    """The terms of `expr` that are written as affine in `names`, and the rest."""
    if affine(expr, names):
        return expr, ZERO
    pieces = [(piece, affine(piece, names)) for piece in summands(expr, names)]
    return total(p for p, line in pieces if line), total(p for p, line in pieces if not line)


def curl(field: Sequence[Expr], names: Sequence[str]) -> Matrix:
    """Entry (i, j) is d field_j / d x_i - d field_i / d x_j."""
    slopes = [[derivative(part, name) for part in field] for name in names]
    indices = range(len(names))
    return tuple(tuple(slopes[i][j] - slopes[j][i] for j in indices) for i in indices)
