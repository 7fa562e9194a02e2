"""The simulated runs that filters are tuned on, and the others that they are reported on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.judging.tracks import is_compiled
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import GaussianSensor, Model

HELD_OUT_RUNS, HELD_OUT_SEED, MOST_HELD_OUT_STEPS = 40, 0, 1000  # the defaults of `compare` too
WORK = 1.2e10  # instructions for one filter on one set of runs: about two seconds of a PC
_TUNING_RUNS, _TUNING_SEED, _MOST_TUNING_STEPS = 32, 107, 50_000
_FEWEST_RUNS, _FEWEST_STEPS = 4, 10
_PYTHON_RUNS, _PYTHON_STEPS, _PYTHON_SLOWNESS = 6, 200, 4
_NEAR = 0.02  # of a span
_LEAST_KEPT = 0.6  # of the steps


@dataclass(frozen=True)
class Runs:
    series: tuple[Series, ...]
    edges_matter: bool  # the states meet the edges of their ranges soon and often


def tuning_runs(model: Model) -> Runs:
    steps = model.options.horizon
    count = min(max(_MOST_TUNING_STEPS // steps, _FEWEST_RUNS), _TUNING_RUNS)
    if not all(isinstance(sensor, GaussianSensor) for sensor in model.sensors):
        count = max(count // 2, _FEWEST_RUNS)  # their readings are slow to draw
    runs = simulate(model, steps, _TUNING_SEED, runs=count)
    kept = sum(_end(model, run, edges_matter=False) for run in runs)
    return judged_parts(model, runs, edges_matter=kept < _LEAST_KEPT * count * steps)


def held_out_runs(model: Model, edges_matter: bool, instructions: float) -> Runs:
    """For a reference with such a step."""
    steps = min(model.options.horizon, MOST_HELD_OUT_STEPS)
    first = max(math.ceil(WORK / (_LEAST_KEPT * instructions * steps)), _FEWEST_RUNS)
    runs = simulate(model, steps, HELD_OUT_SEED, runs=HELD_OUT_RUNS, first=first)
    return judged_parts(model, runs, edges_matter)


def judged_parts(model: Model, runs: Sequence[Series], edges_matter: bool) -> Runs:
    ends = [(run, _end(model, run, edges_matter)) for run in runs]
    cut = [run.rows(0, end) for run, end in ends if end >= min(_FEWEST_STEPS, len(run))]
    return Runs(tuple(cut or runs), edges_matter)


def _end(model: Model, run: Series, edges_matter: bool) -> int:
    """Where random inputs or a long walk bring a state to the edge of its range.

    Most ranges are limits that the real system never meets. Where they are walls that shape the
    state, a run ends only if it has run off to one for good, and so has nothing more to show.
    """
    low, high = np.array([(state.low, state.high) for state in model.states]).T
    room = np.minimum(run.truth - low, high - run.truth) / (high - low)
    was_clear = np.maximum.accumulate(room, axis=0) > 2 * _NEAR
    at_edge = (room <= _NEAR * was_clear) & [not state.periodic for state in model.states]
    if edges_matter:
        at_edge = np.logical_and.accumulate((at_edge & was_clear)[::-1], axis=0)[::-1]
    arrivals = np.flatnonzero(at_edge.any(axis=1))
    return int(arrivals[0]) if arrivals.size else len(run)


def affordable(runs: Sequence[Series], instructions: float) -> list[Series]:
    """The first few, for a filter with such a step. Budgets never go by a clock."""
    steps = WORK / max(instructions, 1)
    if not is_compiled():
        runs, steps = (
            [run.rows(0, _PYTHON_STEPS) for run in runs[:_PYTHON_RUNS]],
            steps / _PYTHON_SLOWNESS,
        )
    count = int(np.searchsorted(np.cumsum([len(run) for run in runs]), steps, "right"))
    if count >= min(_FEWEST_RUNS, len(runs)):
        return list(runs[:count])
    length = max(int(steps / _FEWEST_RUNS), _FEWEST_STEPS)
    return [run.rows(0, length) for run in runs[:_FEWEST_RUNS]]
