"""Which stored propagator serves which step, for a model whose motion changes with time."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME, Expr
from yaugen.codegen.expressions.rewriting import Clocks
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array

_MOST_HARMONICS = 16


@dataclass(frozen=True)
class Timetable:
    """Slots cut up a period, or else the horizon."""

    slots: int
    period: float | None
    steps: int  # in the horizon
    dt: float

    @property
    def length(self) -> float:
        """Of a slot."""
        return (self.period or self.steps * self.dt) / self.slots

    @property
    def lead(self) -> float:
        """In slots. A step that starts at t takes slot floor(t / length + lead)."""
        return 0.5 if self.period else 0.5 * self.dt / self.length

    def start(self, slot: int | Array) -> float | Array:
        """Of the step that a slot's propagator is solved for: the middle one that it serves."""
        return (slot + 0.5 - self.lead) * self.length


def timetable_of(model: Model, slots: int) -> Timetable | None:
    if not _varying(model):
        return None
    return Timetable(slots, _period(model), model.options.horizon, model.dt)


def _varying(model: Model) -> list[Expr]:
    return [e for s in model.states for e in (s.dynamics, s.noise) if TIME in e.symbols]


def _period(model: Model) -> float | None:
    if model.options.period:
        _check_period(model, model.options.period)
        return model.options.period
    clocks = Clocks()
    if any(TIME in clocks.apply(expr).symbols for expr in _varying(model)):
        return None
    ratios = [rate / min(clocks.rates) for rate in clocks.rates]
    near = [Fraction(ratio).limit_denominator(_MOST_HARMONICS) for ratio in ratios]
    if not np.allclose(ratios, [float(ratio) for ratio in near], rtol=1e-12, atol=0):
        return None
    return math.lcm(*(ratio.denominator for ratio in near)) / min(clocks.rates)


def _check_period(model: Model, period: float) -> None:
    rng = np.random.default_rng(0)
    values = {s.name: rng.uniform(s.low, s.high, 256) for s in model.states}
    times = rng.uniform(0, period, 256)
    for expr in _varying(model):
        now, later = (evaluate(expr, values | {TIME: t}) for t in (times, times + period))
        if np.abs(now - later).max() > 1e-4 * np.abs(now).max():
            raise model.error(
                "filter.period",
                f"drift and noise do not repeat after {period:g}. Correct it, or drop the key to "
                "store propagators for `horizon` steps.",
            )


def choose_slots(model: Model, visited: Array, stds: Array) -> tuple[int, int]:
    """The fewest slots, and parts of a step, that keep mean and std within half the accuracy.

    `visited` has typical states in its rows, and `stds` is the posterior's usual width.
    """
    whole = timetable_of(model, 1)
    if whole is None:
        return 1, 1
    values = {s.name: visited[:, a] for a, s in enumerate(model.states)}
    times = np.random.default_rng(0).uniform(0, whole.length, len(visited))

    def suffices(length: float) -> bool:
        """Coefficients are on average a quarter of `length` out of date, for half of it."""
        lasts = max(length / 2, model.dt)
        for state, std in zip(model.states, stds, strict=True):
            for rate in (state.dynamics / std, 0.5 * (state.noise / std) ** 2):
                now, later = (evaluate(rate, values | {TIME: times + d}) for d in (0, length / 4))
                if lasts * np.sqrt(np.mean((now - later) ** 2)) > model.options.accuracy / 2:
                    return False
        return True

    steps = whole.length / model.dt
    exact = round(steps) if abs(steps - round(steps)) < 1e-9 * steps else 2**14
    slots = min(4, exact)
    while slots < exact and not suffices(whole.length / slots):
        slots = min(math.ceil(1.25 * slots), exact)
    return slots, next((parts for parts in (1, 2, 4, 8) if suffices(model.dt / parts)), 16)
