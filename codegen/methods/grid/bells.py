"""A likelihood as a sum of bell curves, which needs no logarithm and no exp."""

import math

from yaugen.codegen.expressions.graph import ZERO, Expr, call, combine, constant, terms
from yaugen.codegen.expressions.rewriting import split_exponential

_WIDEST_FACTOR = 30.0  # the logarithm of a constant that may stand outside an exponential


def _exponential(exponent: Expr) -> Expr:
    """exp(exponent), with its logarithms undone."""
    offset, parts = terms(exponent)
    if abs(offset) > _WIDEST_FACTOR:
        return call("exp", exponent)
    product, rest = constant(math.exp(offset)), []
    for term, power in parts.items():
        if term.op == "log" and never_negative(term.args[0]) and (2 * power).is_integer():
            product *= term.args[0] ** power
        elif term.op == "log" and power == 1:
            product *= call("max", term.args[0], ZERO)
        else:
            rest.append((power, term))
    return product * call("exp", combine(rest))


def bells_of(log_likelihood: Expr, scale: float) -> list[tuple[Expr, Expr]]:
    """Heights, and exponents times `scale`. What is no Gaussian goes in a last term with none."""
    offset, parts = terms(_exponential(log_likelihood))
    bells, rest = [], constant(offset)
    for term, coefficient in parts.items():
        split = split_exponential(term)
        if split and never_negative(-split[1]):
            bells.append((coefficient * split[0], -scale * split[1]))
        else:
            rest += coefficient * term
    return bells if bells and rest is ZERO else [*bells, (rest, ZERO)]


def never_negative(expr: Expr) -> bool:
    if expr.op == "sum":
        return min(expr.data[0], *expr.data[1], 0) == 0 and all(map(never_negative, expr.args))
    if expr.op in ("mul", "div"):
        return expr.args[0] is expr.args[1] or all(map(never_negative, expr.args))
    return expr.op in ("abs", "cosh", "erfc", "exp", "sqrt")
