"""The evidence asked of a filter that assumes a shape or draws at random.

Such a filter can do well on a few runs by luck, and real data strays from its model. So it needs
a wider margin than a grid does, and must pass every trial.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np

from yaugen.codegen.auto.finest import finest_design
from yaugen.codegen.interface import Design
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.particle.judging import Judge
from yaugen.codegen.progress import silent
from yaugen.codegen.trials import Runs, Score, Trial, measure, steps_of

WIDE_MARGIN = 0.5  # of the accuracy, over all trials; each one alone must meet the accuracy
_PLACES = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])  # of the quantiles compared, in stds
_SHAPE_STEPS, _SHAPE_TRIALS, _SHAPE_STRIDE = 120, 4, 4
_SHAPE_PARTICLES = 20_000
_LEAST_SHAPE_LIMIT = 0.1  # the quantiles themselves are good to about half of this
_ASTRAY = 6.0  # stds from the truth: one Gaussian step in 500 million


class Examiner:
    """Tries the short trials first, and before them those that others have failed."""

    def __init__(self, model: Model, judge: Judge) -> None:
        self._judge, accuracy = judge, model.options.accuracy
        self._order = sorted(judge.trials, key=lambda trial: len(trial.series))
        self._each = math.hypot(accuracy, 2 * judge.noise)
        self._overall = judge.target(WIDE_MARGIN * accuracy)

    def screen(self, design: Design, count: int | None = 2) -> tuple[Score, str | None]:
        """The score in the last trial run, and the doubt that it raises."""
        for place, trial in enumerate(self._order[:count]):
            if not (score := measure(design, [trial])).worst <= self._each:
                self._order.insert(0, self._order.pop(place))
                return score, f"is off by {score.worst:.2g} in a trial"
        return score, None

    def examine(self, design: Design) -> tuple[Score, str | None]:
        score, doubt = self.screen(design, None)
        if not doubt and (score := measure(design, self._judge.trials)).worst > self._overall:
            doubt = f"is off by {score.worst:.2g}, which leaves too thin a margin"
        return score, doubt


def shape_doubt(model: Model, judge: Judge) -> str | None:
    """Whether the true posterior is other than Gaussian, which right moments do not rule out."""
    limit = max(3 * model.options.accuracy, _LEAST_SHAPE_LIMIT)
    finest = finest_design(model, _SHAPE_PARTICLES, silent)
    misses = np.array(list(_quantile_misses(finest, judge.trials)))
    rms = np.sqrt(np.mean(misses**2, axis=0))
    if rms.max() <= limit:
        return None
    name = model.states[int(rms.argmax())].name
    return f"assumes a Gaussian, and the quantiles of {name} are {rms.max():.2g} stds from one"


def _quantile_misses(design: Design, trials: Sequence[Trial]) -> Iterator[Array]:
    """At every few steps and for each state, the worst distance from a Gaussian's quantiles."""
    states, levels = design.model.states, [np.float64(NormalDist().cdf(z)) for z in _PLACES]
    spans = np.array([state.span for state in states])
    for trial in trials[:_SHAPE_TRIALS]:
        engine, series = design.reference(), trial.series.rows(0, _SHAPE_STEPS)
        for step, (_, result) in enumerate(steps_of(design, engine, series)):
            if step % _SHAPE_STRIDE == 0:
                found = [[engine.quantile(i, p) for i in range(len(states))] for p in levels]
                expected = result["mean"] + _PLACES[:, None] * result["std"]
                apart = wrapped(design.model, np.array(found) - expected)
                yield np.abs(apart).max(axis=0) / np.maximum(result["std"], 1e-4 * spans)


def straying_doubt(design: Design) -> str | None:
    """Whether one Gaussian ever loses the true state, in more runs than a finer filter can take."""
    model, runs = design.model, Runs(design.model)
    least = np.array([1e-4 * state.span for state in model.states])
    for series in (*runs.short, *runs.long):
        got = np.array([result for _, result in steps_of(design, design.reference(), series)])
        apart = np.abs(wrapped(model, got["mean"] - series.truth)) / np.maximum(got["std"], least)
        if apart.max() > _ASTRAY:
            return f"strays {apart.max():.0f} of its stds from the true state in a run"
    return None


def wrapped(model: Model, differences: Array) -> Array:
    """With those of periodic states taken the short way round. The last axis is the states'."""
    spans = np.array([state.span for state in model.states])
    periodic = np.array([state.periodic for state in model.states])
    return np.where(periodic, differences - spans * np.round(differences / spans), differences)
