"""Simulated runs on which a candidate filter is held against a much finer one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yaugen.codegen.interface import Design, Engine
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.series import Series

SHORT_STEPS = 40
_SHORT_RUNS, _LONG_RUNS = 16, 8
_OVERSAMPLING = 5


@dataclass(frozen=True)
class Score:
    """Distances from the finer filter. The worse of start-up and long runs counts."""

    deviation: float  # rms error of the mean, in the finer filter's stds, for the worst state
    spread: float  # the same for the std
    evidence: float  # the largest error of a run's log-likelihood, per step
    instructions: float  # a rough estimate for a step on a Cortex-M4F
    steps: int

    @property
    def worst(self) -> float:
        """All three on the scale of `accuracy`."""
        return max(self.deviation, self.spread / 2, self.evidence * 5)


@dataclass(frozen=True)
class Trial:
    series: Series
    best: Array  # the finer filter's result at each step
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


def results_of(design: Design, engine: Engine, series: Series) -> Iterator[Array]:
    with np.errstate(over="ignore"):
        inputs, readings = (a.astype(design.format.real) for a in (series.inputs, series.readings))
    for row, present in enumerate(series.present.tolist()):
        yield engine.step(inputs[row], readings[row], present)[1]


def measure(design: Design, trials: Sequence[Trial], give_up: float = math.inf) -> Score:
    """Stops early, with a score past `give_up`, once the rest cannot bring it back."""
    states = len(design.model.states)
    squares, rows = np.zeros((2, 2, states)), np.zeros((2, 1, 1))
    for trial in trials:
        rows[int(trial.start_up)] += len(trial.series)
    evidence = instructions = 0.0
    steps = costed = 0
    for trial in trials:
        engine = design.reference()
        got = np.array(list(results_of(design, engine, trial.series)))
        squares[int(trial.start_up)] += (errors(design.model, got, trial.best) ** 2).sum(axis=1)
        miss = float(got["log_likelihood"][-1]) - float(trial.best["log_likelihood"][-1])
        evidence = max(evidence, abs(miss) / len(got))
        steps += len(got)
        if not trial.start_up or not rows[0]:
            instructions += engine.estimated_instructions()
            costed += len(got)
        deviation, spread = np.sqrt(squares / np.maximum(rows, 1)).max(axis=(0, 2)).tolist()
        score = Score(deviation, spread, evidence, instructions / max(costed, 1), steps)
        if score.worst > give_up:
            break
    return score


def errors(model: Model, got: Array, best: Array) -> Array:
    """Of mean and std, by step and state, in units of the best filter's std."""
    spans = np.array([state.span for state in model.states])
    periodic = np.array([state.periodic for state in model.states])
    error = got["mean"].astype(float) - best["mean"]
    error = np.where(periodic, error - spans * np.round(error / spans), error)
    # A state that is known, or pinned to an edge, has no std to measure by.
    typical = np.median(best["std"], axis=0)
    scale = np.where(best["std"] > 1e-7 * spans, best["std"], 1e-3 * spans)
    scale = np.maximum(scale, 0.01 * typical)
    return np.array([error / scale, (got["std"] - best["std"]) / scale])
