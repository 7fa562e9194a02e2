"""Where the coefficients of each step come from: one row, a table over time, or a program."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.expressions.lowering import Program
from yaugen.codegen.expressions.rewriting import Clocks
from yaugen.codegen.methods.direct.coefficients import Coefficients
from yaugen.codegen.methods.direct.units import Lowerer
from yaugen.codegen.numerics.formats import Array

MOST_PHASES = 4096
_MOST_BYTES = 2**22
_MOST_HARMONIC = 64


@dataclass(frozen=True)
class Schedule:
    """By kind:

    constant  one row
    program   a discrete model's coefficients, worked out at each step
    cycle     a row for each step of a period that is a whole number of steps
    phase     rows across any other period, to interpolate between
    horizon   a row for each step up to the horizon
    """

    kind: Literal["constant", "program", "cycle", "phase", "horizon"]
    rows: Array  # over a period, the first comes again at the end
    program: Program | None = None
    period: float = 0.0
    clock: int = 0

    def phrase(self) -> str:
        if self.kind == "horizon":
            return f"; coefficients for {len(self.rows)} steps"
        return f"; coefficients over a period of {self.period:.6g}" if self.period else ""


def plan_schedule(coefficients: Coefficients, lowerer: Lowerer) -> Schedule:
    model = coefficients.model
    if not any(entry.symbols for entry in coefficients.expressions):
        return Schedule("constant", coefficients.solve(np.zeros(1)))
    if not model.continuous:
        outputs = {f"entry{k}": entry for k, entry in enumerate(coefficients.discrete())}
        return Schedule("program", np.zeros((0, len(outputs))), lowerer.lower(outputs))

    most = _MOST_BYTES // (coefficients.layout.width * lowerer.format.info.bits // 8)
    if period := _period(coefficients):
        steps = round(period / model.dt)
        if abs(period / model.dt - steps) < 1e-9 * steps and steps <= min(MOST_PHASES, most):
            rows = coefficients.solve(model.dt * np.arange(steps + 1))
            return Schedule("cycle", rows, None, period, lowerer.clock(steps * model.dt))
        if (found := _phases(coefficients, period, min(MOST_PHASES, most))) is not None:
            return Schedule("phase", found, None, period, lowerer.clock(period))
    if model.options.horizon > most:
        raise model.error(
            "filter.horizon",
            f"the coefficients change with time, and {_MOST_BYTES >> 20} MiB holds them for "
            f"{most} steps. Shorten the horizon, or give `period` if they repeat.",
        )
    return Schedule("horizon", coefficients.solve(model.dt * np.arange(model.options.horizon)))


def _period(coefficients: Coefficients) -> float | None:
    """The one given, or the one that the formulas show."""
    model, clocks = coefficients.model, Clocks()
    if given := model.options.period:
        times = given * np.random.default_rng(0).uniform(0, 3, 64)
        for entry in coefficients.expressions:
            now, later = (evaluate(entry, {TIME: times + shift}) for shift in (0, given))
            if not np.abs(later - now).max() <= 1e-4 * np.abs(now).max():
                raise model.error(
                    "filter.period",
                    f"the drift and noise do not repeat after {given:g}. Correct it, or drop it.",
                )
        return given
    if any(TIME in clocks.apply(entry).symbols for entry in coefficients.expressions):
        return None
    slowest = min(clocks.rates)
    ratios = [Fraction(rate / slowest).limit_denominator(_MOST_HARMONIC) for rate in clocks.rates]
    if not np.allclose([float(r) * slowest for r in ratios], clocks.rates, rtol=1e-12, atol=0):
        return None
    return math.lcm(*(ratio.denominator for ratio in ratios)) / slowest


def _phases(coefficients: Coefficients, period: float, most: int) -> Array | None:
    """The fewest rows that interpolate well, judged at phases that no row falls on."""
    tolerance, count = coefficients.model.options.accuracy / 50, 8
    probes = (np.arange(1, 65) * (math.sqrt(5) - 1) / 2) % 1
    exact = coefficients.solve(period * probes)
    while count <= most:
        rows = coefficients.solve(np.linspace(0, period, count + 1))
        index, share = (probes * count).astype(int), (probes * count % 1)[:, None]
        error = np.abs(rows[index] + share * (rows[index + 1] - rows[index]) - exact)
        if (error <= tolerance * _scales(coefficients, exact)).all():
            return rows
        count *= 2
    return None


def _scales(coefficients: Coefficients, rows: Array) -> Array:
    """What each entry's error is held against: its size, and for a shift at most the noise."""
    layout, scales = coefficients.layout, np.abs(rows).max(axis=0)
    stds = np.sqrt(np.diag(layout.parts(scales)[2]))
    shifts = scales[layout.shift : layout.noise]
    shifts[:] = np.where(stds > 0, np.minimum(shifts, stds), shifts)
    return np.asarray(scales + 1e-20)
