"""The models that the host is measured on, their logs, and our filter for each."""

import math
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from numpy.typing import ArrayLike

import yaugen
from cost.cases import ROOT, Case
from cost.runs import Runs, simulated

TARGETS = {"cubic_sensor": 0.05, "cubic_sensor_2d": 0.1}  # the deviation for each
SEED = 31415
RUNS, STEPS = 8, 500
_TIGHTER = (1, 0.8, 0.65, 0.5)


def path_of(name: str) -> Path:
    return ROOT / "examples" / f"{name}.toml"


@cache
def runs_of(name: str) -> Runs:
    return simulated(Case(name, RUNS, STEPS, TARGETS[name]))


def deviation_of(means: Iterable[ArrayLike], runs: Runs) -> float:
    """Infinite for a filter that gave NaN."""
    results = [trial.best.copy() for trial in runs.trials]
    for result, mean in zip(results, means, strict=True):
        result["mean"] = mean
    found = runs.deviation(results)
    return found if math.isfinite(found) else math.inf


def our_deviation(made: yaugen.Filter, runs: Runs) -> float:
    return deviation_of((made.run(series.readings).mean for series in runs.series), runs)


@cache
def grid_filter(name: str) -> yaugen.Filter:
    """Sizing has runs of its own, so it may take a tighter accuracy to reach the goal on these."""
    for share in _TIGHTER:
        made = yaugen.design(path_of(name), method="grid", accuracy=share * TARGETS[name])
        if our_deviation(made, runs_of(name)) <= TARGETS[name]:
            break
    return made
