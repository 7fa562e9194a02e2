"""The logarithm of an expression, found without forming values that would underflow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import Expr
from yaugen.codegen.numerics.formats import Array


def signed_log(expr: Expr, values: Mapping[str, Any]) -> tuple[Array, Array]:
    """The sign of `expr`, and the logarithm of its magnitude."""
    done: dict[Expr, tuple[Array, Array]] = {}

    def visit(node: Expr) -> tuple[Array, Array]:  # the parser bounds the depth
        if node in done:
            return done[node]
        if node.op == "exp":
            log = evaluate(node.args[0], values)
            sign = np.ones_like(log)
        elif node.op in ("mul", "div"):
            (sign_a, log_a), (sign_b, log_b) = map(visit, node.args)
            sign, log = sign_a * sign_b, log_a + log_b if node.op == "mul" else log_a - log_b
        elif node.op == "sum" and any(arg.op in ("exp", "mul", "div") for arg in node.args):
            sign, log = _signed_log_sum([visit(arg) for arg in node.args], *node.data)
        else:
            plain = evaluate(node, values)
            sign, log = np.sign(plain), np.log(np.abs(plain))
        done[node] = sign, log
        return sign, log

    with np.errstate(all="ignore"):
        return visit(expr)


def _signed_log_sum(
    parts: list[tuple[Array, Array]], offset: float, weights: tuple[float, ...]
) -> tuple[Array, Array]:
    logs = [log + np.log(abs(weight)) for weight, (_, log) in zip(weights, parts, strict=True)]
    top = np.maximum(np.max(logs, axis=0), np.log(abs(offset)))
    top = np.where(np.isfinite(top), top, 0.0)
    total = np.sign(offset) * np.exp(np.log(abs(offset)) - top)
    for weight, (sign, _), log in zip(weights, parts, logs, strict=True):
        total = total + np.sign(weight) * sign * np.exp(log - top)
    return np.sign(total), top + np.log(np.abs(total))
