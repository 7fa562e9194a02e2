"""Grades filters on simulated runs, by a reference that has first been held against the truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np

from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.judging.figures import believable, figures_of
from yaugen.codegen.judging.runs import WORK, Runs, affordable, held_out_runs, tuning_runs
from yaugen.codegen.judging.tracks import Track, is_compiled, tracker_of
from yaugen.codegen.judging.trials import Score, Truth
from yaugen.codegen.methods.gaussian.integration import choose_integration
from yaugen.codegen.methods.referee.references import THINNING, Reference, references_of
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.types import Model, Options
from yaugen.codegen.support.progress import Progress

_BELIEVABLE_SHARE = 0.85  # of the runs
_HONEST = (0.9, 1.1)  # the interval of a reference's error over its std must reach in here
_MOST_NOISE = 0.15  # the deviation up to which a reference can still tell filters apart
_QUIET = 0.5  # of the accuracy: the most noise with which it can vouch for that


@dataclass(frozen=True)
class Judge:
    model: Model
    reference: Reference
    tracker: Callable[[Sequence[Series]], list[Track]]  # the reference's
    runs: tuple[Series, ...]
    best: tuple[Track, ...]
    edges_matter: bool = False
    noise: float = 0.0  # the reference's own error, which adds to every deviation
    distrust: str | None = None  # why filters must be judged by the truth alone

    def grade(self, design: Design, instructions: float) -> tuple[Score, list[Track]]:
        """On as many runs as a filter with such a step can take."""
        runs, best = affordable(self.runs, instructions), list(self.best)
        if len(runs[0]) < len(self.runs[0]):
            best = self.tracker(runs)
        steps = sum(map(len, runs))
        tracks, best = tracker_of(design, steps * instructions)(runs), best[: len(runs)]
        believed = believable(self.model, runs, best)
        own, ideal = (figures_of(self.model, runs, each, best, believed) for each in (tracks, best))
        misses = [
            abs(a.log_likelihood - b.log_likelihood) for a, b in zip(tracks, best, strict=True)
        ]
        evidence = np.nan_to_num(misses, nan=1e30) @ believed / steps
        truth = Truth(
            reference=self.reference.name,
            noise=self.noise,
            trusted=self.distrust is None,
            runs=len(runs),
            error=[own.error[state.name].value for state in self.model.states],
            excess=own.excess,
            honesty=own.error_in_stds.value,
            overconfidence=own.overconfidence
            / (1 if self.distrust else max(ideal.overconfidence, 1)),
            lost=own.lost,
            more_lost=own.lost - ideal.lost,
        )
        return Score(
            own.deviation.value, own.spread, float(evidence), instructions, steps, truth
        ), tracks

    def target(self, error: float) -> float:
        """The deviation that a filter with this error would show."""
        return math.hypot(error, self.noise)

    @cached_property
    def integration(self) -> tuple[int, int]:
        """The substeps and the order that follow the drift closely enough."""
        stds = np.median(np.vstack([track.std for track in self.best]), axis=0)
        scale = np.maximum(stds, [1e-7 * state.span for state in self.model.states])
        scale = np.where(stds > 0, scale, 1e3 * scale)
        return choose_integration(self.model, self.runs, scale, 1)

    @property
    def notes(self) -> tuple[str, ...]:
        name, accuracy = self.reference.name, self.model.options.accuracy
        if self.distrust:
            return (
                f"No reference filter can be trusted on this model: the best, {name}, "
                f"{self.distrust}. So filters are judged by their error against the simulated "
                "truth, and the deviation says little.",
            )
        if self.model.options.accuracy_stated and self.noise > _QUIET * accuracy:
            return (
                f"The deviation is from {name}, which is itself off by about {self.noise:.2g}. "
                f"That is too noisy to tell whether the accuracy {accuracy:g} is met.",
            )
        return ()

    def on(self, runs: Runs) -> Judge:
        series = affordable(runs.series, self.reference.instructions)
        return replace(
            self,
            runs=tuple(series),
            best=tuple(self.tracker(series)),
            edges_matter=runs.edges_matter,
        )


def judge_of(model: Model, progress: Progress) -> Judge:
    """Every method is judged by it, so one is kept for a model."""
    options = model.options
    # The sizes asked for are the candidate's, and must not coarsen the reference.
    free = Options(accuracy=options.accuracy, horizon=options.horizon, axes=options.axes)
    kept = _slot(replace(model, options=free), is_compiled())
    if not kept:
        kept.append(_best_judge(replace(model, options=free), progress))
    return replace(kept[0], model=model)


def examined(design: Design, instructions: float, progress: Progress) -> tuple[Score, Judge]:
    """The figures to report: from runs that no choice was made on."""
    judge = judge_of(design.model, progress)
    progress("Measuring the filter on fresh runs", None)
    judge = judge.on(held_out_runs(design.model, judge.edges_matter, judge.reference.instructions))
    return judge.grade(design, instructions)[0], judge


@lru_cache(maxsize=4)
def _slot(model: Model, compiled: bool) -> list[Judge]:
    return []


def _best_judge(model: Model, progress: Progress) -> Judge:
    progress("Simulating the model", None)
    runs, doubted = tuning_runs(model), list[tuple[float, Judge]]()
    for reference in references_of(model, runs, progress):
        progress(f"Running a much finer filter: {reference.name}", None)
        judge = Judge(model, reference, tracker_of(reference.design, WORK), (), ()).on(runs)
        faults, distrust = _against_the_truth(judge)
        if reference.thinner and not distrust:
            few = replace(judge, runs=judge.runs[: -(-len(judge.runs) // 2)])
            apart = few.grade(reference.thinner, reference.instructions / THINNING)[0].deviation
            # Errors that fall as the root of the count add in squares.
            judge = replace(judge, noise=apart / math.sqrt(1 + THINNING))
            if judge.noise > _MOST_NOISE:
                faults = min(judge.noise, 1)
                distrust = f"is {apart:.2g} stds from the same filter at a quarter of the size"
        if not distrust:
            return judge
        doubted.append((faults, replace(judge, distrust=distrust)))
    return min(doubted, key=lambda pair: pair[0])[1]


def _against_the_truth(judge: Judge) -> tuple[float, str | None]:
    """How far a reference is from honest, and what that rules it out for, if anything.

    Whatever the shape of its density, the optimal filter's error has the std that it states.
    """
    model, believed = judge.model, believable(judge.model, judge.runs, judge.best)
    if np.mean(believed) < _BELIEVABLE_SHARE:
        astray = believed.count(False)
        return 2 + astray / len(
            believed
        ), f"strays from the truth in {astray} of {len(believed)} runs"
    runs, best = list(compress(judge.runs, believed)), list(compress(judge.best, believed))
    ratio = figures_of(model, runs, best, best).error_in_stds
    if ratio.low > _HONEST[1] or ratio.high < _HONEST[0]:
        size = min(abs(math.log(ratio.value + 1e-300)), 1)
        return 1 + size, f"has an error of {ratio.value:.2g} times the std that it states"
    return 0, None
