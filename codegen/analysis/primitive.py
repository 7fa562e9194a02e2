"""F from its gradient.

In a Yau system exp(F) solves a linear equation, so grad F is nearly always written as a ratio
whose divisor is exp(F). That names the likely terms of F, and least squares gives their weights.
SymPy, which is slow to find these and often fails, gets what is left.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from yaugen.codegen.analysis.calculus import derivative, rough_part
from yaugen.codegen.analysis.probing import Probe, value_and_size
from yaugen.codegen.analysis.symbolic import integrate_gradient
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME, ZERO, Expr, call, combine, symbol, walk

_MOST_CANDIDATES = 400


def find_gauge(gradient: Sequence[Expr], probe: Probe, thorough: bool) -> Expr | None:
    """F in closed form, if one is found. Only a `thorough` search uses SymPy."""
    found = _guess(gradient, probe)
    if found is None and thorough:
        found = integrate_gradient(gradient, probe.names)
        if found is not None and not _is_primitive(found, gradient, probe):
            return None
    if found is not None and TIME in found.symbols:
        return found - probe.at_anchor(found, probe.names)
    return found


def _is_primitive(candidate: Expr, gradient: Sequence[Expr], probe: Probe) -> bool:
    if rough_part(candidate, probe.names) or np.isnan(evaluate(candidate, probe.points)).any():
        return False
    pairs = zip(probe.names, gradient, strict=True)
    return all(probe.is_zero(derivative(candidate, name) - part) for name, part in pairs)


def _guess(gradient: Sequence[Expr], probe: Probe) -> Expr | None:
    """A sum of logarithms and a quadratic that has this gradient, if there is one."""
    if all(part is ZERO for part in gradient):
        return ZERO
    logarithms = list(dict.fromkeys(_logarithms(gradient, probe)))
    x = [symbol(name) for name in probe.names]
    powers = x + [a * b for i, a in enumerate(x) for b in x[i:]]
    for candidates in (logarithms, logarithms + powers):
        if 0 < len(candidates) <= _MOST_CANDIDATES:
            found = _fit(candidates, gradient, probe)
            if _is_primitive(found, gradient, probe):
                return found
    return None


def _logarithms(gradient: Sequence[Expr], probe: Probe) -> Iterator[Expr]:
    for node in walk(gradient):
        if node.op in ("tanh", "tan"):
            inside = call("cosh" if node.op == "tanh" else "cos", node.args[0])
        elif node.op == "div":
            inside = node.args[1]
        else:
            continue
        if not inside.symbols.isdisjoint(probe.names):
            values = evaluate(inside, probe.points)
            if (values >= 0).all() or (values <= 0).all():
                yield call("log", inside if (values >= 0).all() else -inside)


def _fit(candidates: list[Expr], gradient: Sequence[Expr], probe: Probe) -> Expr:
    blocks = []
    for name, part in zip(probe.names, gradient, strict=True):
        slopes = [evaluate(derivative(term, name), probe.points) for term in candidates]
        value, size = value_and_size(part, probe.points)
        block = np.column_stack([*slopes, value])
        blocks.append(block[np.isfinite(block).all(axis=1) & np.isfinite(size)])
    rows = np.concatenate(blocks)
    scale = np.abs(rows).max(axis=0, initial=0)
    scale[scale == 0] = 1
    rows = rows / scale
    weights = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    weights = np.where(abs(weights) > 1e-11, weights, 0) * scale[-1] / scale[:-1]
    return combine(zip(map(_tidy, weights), candidates, strict=True))


def _tidy(weight: float) -> float:
    near = float(Fraction(weight).limit_denominator(1000))
    return near if abs(near - weight) < 1e-12 * abs(weight) else weight
