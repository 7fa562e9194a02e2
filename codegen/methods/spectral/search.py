"""Finds the fewest functions that meet the accuracy asked, by trying them on simulated runs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from yaugen.codegen.filtering.interface import Engine
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.judging.trials import MARGIN, Score, Trial, measure
from yaugen.codegen.methods.grid.yardstick import build_yardstick
from yaugen.codegen.methods.spectral.axes import axes_of
from yaugen.codegen.methods.spectral.design import SpectralDesign
from yaugen.codegen.methods.spectral.equation import drivers_of
from yaugen.codegen.methods.spectral.propagation import Planner, is_joint
from yaugen.codegen.methods.spectral.reference.filter import SpectralFilter
from yaugen.codegen.methods.spectral.sizes import Sizes
from yaugen.codegen.methods.spectral.timetable import timetable_of
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array, Format
from yaugen.codegen.support.progress import Progress

_ALARMS = (Status.EDGE | Status.COARSE).value
_FALSE_ALARMS = 0.01  # the share of steps that may have one more than with the finer filter
_WORK = 1.5e9  # multiplications that trying one candidate may take
_MOST_PRODUCTS = 2e7  # in a step, unless the sizes are given
_MOST_SWEEPS = 4
_LEAST_CLEAR = 0.1  # the share of steps away from the edges that is enough to size by
_NEARLY = 1.2  # of the best score, where no size meets the accuracy


@dataclass(frozen=True)
class Candidate:
    sizes: Sizes
    score: Score
    alarms: float  # as a share of the steps
    passes: bool


class _Watched(SpectralDesign):
    """Counts the steps in which its references raise an alarm."""

    alarms = 0

    def reference(self) -> Engine:
        return _Watcher(self)


class _Watcher(SpectralFilter):
    design: _Watched

    def step(self, inputs: Array, readings: Array, present: int) -> tuple[int, Array]:
        status, result = super().step(inputs, readings, present)
        self.design.alarms += bool(status & _ALARMS)
        return status, result


class Search:
    def __init__(self, model: Model, number_format: Format, progress: Progress) -> None:
        self.model, self.format, self.progress = model, number_format, progress
        self.target = MARGIN * model.options.accuracy
        # Here `substeps` is not the finer filter's, which chooses its own.
        own = replace(model, options=replace(model.options, substeps=None))
        whole = build_yardstick(own, progress).trials
        clear = [_first(t, n) for t in whole if (n := _rows_clear_of_edges(model, t))]
        rows, clear_rows = (sum(len(t.series) for t in trials) for trials in (whole, clear))
        # At an edge no size is accurate, and the filter says so. That must not decide the size.
        self.trials = clear if clear_rows > _LEAST_CLEAR * rows else whole
        self.left_out = 1 - sum(len(t.series) for t in self.trials) / rows
        self.tolerated_alarms = _FALSE_ALARMS
        best = np.concatenate([trial.best for trial in self.trials])
        self.means = best["mean"]
        self.stds = np.maximum(best["std"], [1e-4 * state.span for state in model.states])

    def affordable(self, ladder: Iterable[Sizes]) -> list[Sizes]:
        """The rungs that fit; or else the lowest, which says what is too large when it is built."""
        rungs = list(dict.fromkeys(ladder))
        fitting = [s for s in rungs if _products(self.model, s) <= _MOST_PRODUCTS and self.fits(s)]
        return fitting or rungs[:1]

    def fits(self, sizes: Sizes) -> bool:
        timetable = timetable_of(self.model, sizes.slots)
        return not Planner(self.model, sizes, axes_of(self.model, sizes), timetable).excess()

    def attempt(self, sizes: Sizes, give_up: float | None = None) -> Candidate:
        design = _Watched(self.model, self.format, sizes)
        self.progress(f"Trying: {design.summary()}", None)
        trials = self._within_budget(sizes)
        score = measure(design, trials, give_up or self.target)
        expected = np.concatenate([trial.status for trial in trials])[: score.steps] & _ALARMS
        alarms = (design.alarms - int(np.count_nonzero(expected))) / score.steps
        passes = score.worst <= self.target and alarms <= self.tolerated_alarms
        return Candidate(sizes, score, design.alarms / score.steps, passes)

    def _within_budget(self, sizes: Sizes) -> list[Trial]:
        steps, kept = max(int(_WORK / _products(self.model, sizes)), 80), list[Trial]()
        for trial in self.trials:
            rows = min(len(trial.series), steps if kept else steps // 2)
            if rows < min(10, len(trial.series)):
                break
            kept.append(_first(trial, rows))
            steps -= rows
        return kept

    def climb(self, ladder: Sequence[Sizes], start: int) -> Candidate:
        """The lowest rung that passes, looking from `start`; or else the top one."""
        failed, rung, leap = -1, min(start, len(ladder) - 1), 2
        while not (found := self.attempt(ladder[rung])).passes:
            if rung == len(ladder) - 1:
                return found
            failed, rung, leap = rung, min(rung + leap, len(ladder) - 1), leap + 1
        while rung - failed > 1:
            lower = max((failed + rung) // 2, rung - 2)
            if (tried := self.attempt(ladder[lower])).passes:
                rung, found = lower, tried
            else:
                failed = lower
        return found

    def smallest(self, ladder: Sequence[Sizes], start: int) -> Candidate:
        """`climb`, with as many sweeps as the coupling between the states needs."""
        found = self.climb(ladder, start)
        coupled = any(drivers_of(self.model, a) for a in range(len(self.model.states)))
        if not coupled or is_joint(self.model, found.sizes):
            return found
        if found.passes:
            plain = self.attempt(replace(found.sizes, sweeps=0))
            return plain if plain.passes else found
        finer = self.affordable(replace(sizes, sweeps=_MOST_SWEEPS) for sizes in ladder)
        if self.fits(finer[-1]) and self.attempt(finer[-1]).passes:
            return self.climb(finer, len(finer) // 2)
        return found

    def next_best(self, found: Candidate, ladder: Sequence[Sizes]) -> Candidate:
        """If even the top rung fails, the lowest that does nearly as well."""
        if found.passes:
            return found
        top = self.attempt(found.sizes, math.inf)
        if len(ladder) == 1:
            return top
        self.target = max(self.target, _NEARLY * top.score.worst)
        self.tolerated_alarms += top.alarms
        return self.climb(ladder, len(ladder) // 2)

    def choice(self, found: Candidate, notes: Iterable[str] = ()) -> Choice:
        said = list(notes)
        if self.left_out > _FALSE_ALARMS:
            said.append(
                f"Simulated runs reach the edge of a range, and the figures leave out the "
                f"{self.left_out:.0%} of steps from there on. At an edge this filter only sets "
                "EDGE: widen the range, or use the method grid."
            )
        if found.alarms > 5 * _FALSE_ALARMS:
            said.append(
                f"In simulation, {found.alarms:.0%} of the steps had the status EDGE or COARSE. "
                "The method grid holds narrow densities, and mass at the edge of a range, better."
            )
        return Choice(found.sizes.method, asdict(found.sizes), found.score, tuple(said))


def _first(trial: Trial, rows: int) -> Trial:
    return Trial(trial.series.rows(0, rows), trial.best[:rows], trial.status[:rows], trial.start_up)


def _rows_clear_of_edges(model: Model, trial: Trial) -> int:
    low, high = np.array([(state.low, state.high) for state in model.states]).T
    mean, std = trial.best["mean"], trial.best["std"]
    truth = trial.series.truth
    # A density with two peaks, or one that fills the range, has a std that says little of its
    # tails. So the true state must bear it out.
    near = (np.minimum(mean - low, high - mean) < 2.5 * std) & (std < (high - low) / 8)
    there = np.minimum(truth - low, high - truth) < 0.5 * std
    touches = (near & there).any(axis=1) | (trial.status & Status.EDGE.value != 0)
    if not touches.any():
        return len(touches)
    clear = np.flatnonzero(~near[: touches.argmax()].any(axis=1))
    return int(clear[-1]) + 1 if len(clear) else 0


def _products(model: Model, sizes: Sizes) -> float:
    """Roughly, the multiplications in a step."""
    nodes = [2 * n + 10 if sizes.printed else n for n in sizes.basis]
    dense = math.prod(sizes.basis) ** 2 if is_joint(model, sizes) and not sizes.sparse else 0
    return math.prod(nodes) * (sum(nodes) * max(2 * sizes.sweeps, 1) + 60) + dense
