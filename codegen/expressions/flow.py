"""The flow of a differential equation over a short time, as expressions."""

from collections.abc import Mapping
from dataclasses import dataclass

from yaugen.codegen.expressions.graph import TIME, Expr, combine, substitute, symbol

# Explicit Runge-Kutta rules in which each stage uses only the one before: (time, weight).
_STAGES = {
    1: [(0.0, 1.0)],
    2: [(0.0, 0.0), (0.5, 1.0)],
    4: [(0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)],
}


@dataclass(frozen=True)
class Flow:
    change: dict[str, Expr]  # of each symbol
    halfway: dict[str, Expr]  # each symbol and t at the middle, to first order


def runge_kutta(rates: Mapping[str, Expr], start: Expr, length: float, order: int) -> Flow:
    """One step of d(symbol)/dt = rate from the time `start`. The order is 1, 2 or 4."""

    def advanced(fraction: float, slope: Mapping[str, Expr]) -> dict[str, Expr]:
        moved = {name: symbol(name) + fraction * length * slope[name] for name in slope}
        return moved | {TIME: start + fraction * length}

    slopes: list[dict[str, Expr]] = [{}]
    for fraction, _ in _STAGES[order]:
        point = advanced(fraction, slopes[-1])
        slopes.append({name: substitute(rate, point) for name, rate in rates.items()})
    weights = [length * weight for _, weight in _STAGES[order]]
    change = {
        name: combine(zip(weights, (slope[name] for slope in slopes[1:]), strict=True))
        for name in rates
    }
    return Flow(change, advanced(0.5, slopes[1]))
