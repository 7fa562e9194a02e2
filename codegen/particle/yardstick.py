"""Trials for a model that the grid cannot take, from a large filter in double precision."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from yaugen.codegen.gaussian import design as gaussian
from yaugen.codegen.gaussian.integration import choose_integration
from yaugen.codegen.gaussian.structure import nonlinear_states
from yaugen.codegen.interface import Design
from yaugen.codegen.model.stiffness import choose_substeps
from yaugen.codegen.model.types import GaussianSensor, Model, Options
from yaugen.codegen.numerics.formats import F64
from yaugen.codegen.particle.design import ParticleDesign, Sizes
from yaugen.codegen.progress import Progress
from yaugen.codegen.series import Series
from yaugen.codegen.trials import Runs, Score, Trial, measure, steps_of, trial_of

_SECONDS = 9.0
_SHORT_RUNS, _LONG_RUNS, _LONG_STEPS = 4, 2, 150
_FEWEST, _MOST = 2000, 200_000
_THINNING = 4  # the filter that checks the yardstick has this many times fewer particles
_ROOM = 3.5  # standard deviations that a Kalman filter needs inside the ranges


@dataclass(frozen=True)
class Yardstick:
    trials: tuple[Trial, ...]
    particles: int | None  # None for a Kalman filter, which is exact
    noise: float  # its own error, on the scale of `accuracy`


def build_yardstick(model: Model, progress: Progress) -> tuple[Trial, ...]:
    return yardstick_of(model, progress).trials


def yardstick_of(model: Model, progress: Progress) -> Yardstick:
    """Every method is sized against it, so one is kept for a model."""
    options = model.options
    kept = _slot(
        replace(model, options=Options(accuracy=options.accuracy, horizon=options.horizon))
    )
    if not kept:
        kept.append(_build(replace(model, options=replace(options, substeps=None)), progress))
    return kept[0]


@lru_cache(maxsize=4)
def _slot(model: Model) -> list[Yardstick]:
    return []


def reference_seconds(design: ParticleDesign) -> float:
    """A rough time for a step in NumPy. It is never measured, so that sizing is reproducible."""
    each = design.instructions() / design.sizes.particles
    return 1e-4 + each * (4e-7 + 5e-10 * design.sizes.particles)


def _build(model: Model, progress: Progress) -> Yardstick:
    progress("Simulating the model", None)
    runs = Runs(model)
    long = [run.rows(0, _LONG_STEPS) for run in runs.long[:_LONG_RUNS]]
    series = [
        (long[0], False),
        *((run, True) for run in runs.short[:_SHORT_RUNS]),
        (long[1], False),
    ]
    if _is_linear_gaussian(model):
        kalman = gaussian.GaussianDesign("ekf", model, F64, gaussian.Sizes(substeps=8))
        trials = _trials(kalman, series, progress)
        if all(_clear_of_edges(model, trial) for trial in trials):
            return Yardstick(trials, None, 0.0)

    # No filter has run yet, so a share of how far a step moves stands in for the uncertainty.
    moves = np.vstack([np.diff(run.truth, axis=0) for run in long])
    scale = np.maximum(moves.std(axis=0), [1e-4 * state.span for state in model.states])
    substeps, order = choose_integration(model, long, scale, choose_substeps(model)[0])
    sizes = Sizes(_MOST, seed=2**32 + 1, substeps=substeps, order=order)
    steps = sum(len(run) for run, _ in series) * (1 + 1 / _THINNING)
    share = _SECONDS / steps / reference_seconds(ParticleDesign(model, F64, sizes))
    sizes = replace(sizes, particles=int(np.clip(round(share * _MOST, -3), _FEWEST, _MOST)))
    trials = _trials(ParticleDesign(model, F64, sizes), series, progress)
    progress("Checking the large particle filter", None)
    fewer = replace(sizes, particles=sizes.particles // _THINNING, seed=2**32 + 2)
    apart: Score = measure(ParticleDesign(model, F64, fewer), trials)
    # Errors that fall as the root of the count add in squares. Large ones do not fall so fast.
    noise = apart.worst / math.sqrt(1 + _THINNING) if apart.worst < 0.5 else apart.worst / 2
    return Yardstick(trials, sizes.particles, noise)


def _trials(
    design: Design, series: list[tuple[Series, bool]], progress: Progress
) -> tuple[Trial, ...]:
    trials = []
    for index, (run, start_up) in enumerate(series):
        progress("Running a much finer filter", index / len(series))
        trials.append(trial_of(run, steps_of(design, design.reference(), run), start_up))
    return tuple(trials)


def _is_linear_gaussian(model: Model) -> bool:
    return (
        all(isinstance(s, GaussianSensor) and s.period is None for s in model.sensors)
        and all(state.prior and not state.periodic for state in model.states)
        and not nonlinear_states(model)
    )


def _clear_of_edges(model: Model, trial: Trial) -> bool:
    """Whether the ranges, which a Kalman filter ignores, hardly ever matter."""
    low, high = np.array([(state.low, state.high) for state in model.states]).T
    mean, reach = trial.best["mean"], _ROOM * trial.best["std"]
    return bool(((mean - reach < low) | (mean + reach > high)).mean(axis=0).max() < 0.02)
