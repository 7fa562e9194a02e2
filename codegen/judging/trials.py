"""Simulated runs on which a candidate filter is held against a much finer one."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from yaugen.codegen.filtering.interface import Design, Engine
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array

SHORT_STEPS = 40
_SHORT_RUNS, _LONG_RUNS = 16, 8
_OVERSAMPLING = 5
_START_UP_SHARE = 0.15
_COSTED_STEPS = 10
MARGIN = 0.75  # of the accuracy asked, which a design must meet here since other runs will differ


@dataclass(frozen=True)
class Truth:
    """How a filter did against the true states of simulated runs."""

    reference: str  # the finer filter
    noise: float  # its own error, roughly
    trusted: bool  # whether that one passed its own test against the truth
    runs: int
    error: list[float]  # rms, for each state
    excess: float  # the error over the reference's, for the worst state
    honesty: float  # rms of the error over the stated std, for the state farthest from 1
    overconfidence: float  # the largest of those, over a trusted reference's if that is above 1
    lost: int  # runs
    more_lost: int  # than the reference


@dataclass(frozen=True)
class Score:
    """Distances from the finer filter."""

    deviation: float  # rms error of the mean, in the finer filter's stds, for the worst state
    spread: float  # the same for the std
    evidence: float  # the error of a run's log-likelihood, per step
    instructions: float  # a rough estimate for a step on a Cortex-M4F
    steps: int
    truth: Truth | None = None  # from a `Judge`

    @property
    def worst(self) -> float:
        """All three on the scale of `accuracy`."""
        return max(self.deviation, self.spread / 2, self.evidence * 5)


@dataclass(frozen=True)
class Trial:
    series: Series
    best: Array  # the finer filter's result at each step
    status: Array  # and its status
    start_up: bool  # a short run, which shows how the filter copes with the prior


class Runs:
    """Seeded runs, ordered so that any first few of them are typical of all."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def short(self) -> list[Series]:
        return self._stratified(min(SHORT_STEPS, self.model.options.horizon), _SHORT_RUNS, seed=101)

    @cached_property
    def long(self) -> list[Series]:
        return self._stratified(self.model.options.horizon, _LONG_RUNS, seed=102)

    def _stratified(self, steps: int, count: int, seed: int) -> list[Series]:
        """Evenly spaced by how far they roam, since the few that roam far hold most error."""
        quick = all(isinstance(sensor, GaussianSensor) for sensor in self.model.sensors)
        share = _OVERSAMPLING if quick else 1
        runs = simulate(self.model, steps, seed, runs=count * share)
        truth = np.array([run.truth for run in runs])
        scale = truth.std(axis=(0, 1)) + np.finfo(float).tiny
        roaming = (((truth - truth[:, 0].mean(axis=0)) / scale) ** 2).mean(axis=(1, 2))
        ranked = np.argsort(-roaming, kind="stable")[share // 2 :: share]
        order = sorted(range(count), key=lambda rank: f"{rank:08b}"[::-1])
        return [runs[ranked[rank]] for rank in order]


def steps_of(design: Design, engine: Engine, series: Series) -> Iterator[tuple[int, Array]]:
    """The status and the result of each step, in the model's units."""
    boundary = design.boundary
    inputs, readings = boundary.inputs(series.inputs), boundary.readings(series.readings)
    for row, present in enumerate(series.present.tolist()):
        status, result = engine.step(inputs[row], readings[row], present)
        yield status, boundary.results(result)


def instructions_of(design: Design, series: Series, most: int = _COSTED_STEPS) -> float:
    """The reference's estimate for a step, from the start of a run."""
    engine = design.reference()
    steps = len(list(steps_of(design, engine, series.rows(0, most))))
    return engine.estimated_instructions() / steps


def wrapped(model: Model, differences: Array) -> Array:
    """With those of periodic states taken the short way round. The last axis is the states'."""
    spans = np.array([state.span for state in model.states])
    periodic = np.array([state.periodic for state in model.states])
    return np.where(periodic, differences - spans * np.round(differences / spans), differences)


def trial_of(series: Series, steps: Iterable[tuple[int, Array]], start_up: bool) -> Trial:
    """From the finer filter's steps, which may end before the series does."""
    status, best = map(np.array, zip(*steps, strict=True))
    return Trial(series.rows(0, len(best)), best, status, start_up)


def measure(
    design: Design,
    trials: Sequence[Trial],
    give_up: float = math.inf,
    run: Callable[[Series], Array] | None = None,
) -> Score:
    """Short runs from the prior count for 15%.

    It stops early, with a score past `give_up`, once the rest cannot bring it back. `run` gives the
    same results sooner, and then only the first trial is priced, if the score is worth it.
    """
    rows = Counter[bool]()
    for trial in trials:
        rows[trial.start_up] += len(trial.series)
    shares = {True: _START_UP_SHARE, False: 1 - _START_UP_SHARE}
    whole = sum(shares[kind] for kind in rows)
    squares = np.zeros((2, len(design.model.states)))
    evidence = instructions = 0.0
    steps = costed = 0
    for trial in trials:
        if run:
            got = run(trial.series)
        else:
            engine = design.reference()
            got = np.array([result for _, result in steps_of(design, engine, trial.series)])
            if not trial.start_up or not rows[False]:
                instructions += engine.estimated_instructions()
                costed += len(got)
        weight = shares[trial.start_up] / whole / rows[trial.start_up]
        squares += weight * (errors(design.model, got, trial) ** 2).sum(axis=1)
        miss = float(got["log_likelihood"][-1]) - float(trial.best["log_likelihood"][-1])
        evidence += weight * abs(miss)
        steps += len(got)
        deviation, spread = np.sqrt(squares).max(axis=1).tolist()
        score = Score(deviation, spread, evidence, instructions / max(costed, 1), steps)
        if not score.worst <= give_up:
            return score
    if run:
        first = trials[0].series
        return replace(score, instructions=instructions_of(design, first, len(first)))
    return score


def errors(model: Model, got: Array, trial: Trial) -> Array:
    """Of mean and std, by step and state, in units of the finer filter's std."""
    best = trial.best
    spans = np.array([state.span for state in model.states])
    periodic = np.array([state.periodic for state in model.states])
    error = got["mean"].astype(float) - best["mean"]
    # An angle that is spread round the whole circle has no mean to get right.
    focus = np.clip(2 - 2 * best["std"] / (spans / 12**0.5), 0, 1)
    error = np.where(periodic, focus * (error - spans * np.round(error / spans)), error)
    # A state that is known, or pinned to an edge, has no std of its own to measure by.
    scale = np.where(best["std"] > 1e-7 * spans, best["std"], 1e-3 * spans)
    at_edge = trial.status & Status.EDGE.value != 0
    usual = np.median(scale[~at_edge], axis=0) if (~at_edge).any() else 1e-3 * spans
    scale = np.where(at_edge[:, None], np.maximum(scale, usual), scale)
    return np.array([error / scale, (got["std"] - best["std"]) / scale])
