"""Expressions in double precision, for off-line work."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from yaugen.codegen.expressions.graph import FUNCTIONS, Expr, walk
from yaugen.codegen.numerics.formats import Array


def evaluate(expr: Expr, values: Mapping[str, Any]) -> Array:
    """`expr` with arrays for its symbols, broadcast over all of `values`. It may hold NaN."""
    done: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk([expr]):
            done[node] = _apply(node, [done[arg] for arg in node.args], values)
    shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
    return np.broadcast_to(np.asarray(done[expr], dtype=np.float64), shape)


def _apply(node: Expr, args: list[Any], values: Mapping[str, Any]) -> Any:
    match node.op:
        case "symbol":
            return np.asarray(values[node.data], dtype=np.float64)
        case "sum":
            offset, coefficients = node.data
            return sum((c * arg for c, arg in zip(coefficients, args, strict=True)), offset)
        case "mul":
            return args[0] * args[1]
        case "div":
            return np.divide(args[0], args[1])
        case "table":
            return np.interp(args[0], node.data.x, node.data.y)
    return FUNCTIONS[node.op][1](*args)
