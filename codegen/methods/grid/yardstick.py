"""The fine window filter that stands in for the optimal one, and the trials that it sets."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging.trials import Runs, Trial, steps_of, trial_of
from yaugen.codegen.methods.grid import cost
from yaugen.codegen.methods.grid.design import GridDesign
from yaugen.codegen.methods.grid.pilot import Pilot, fly_pilot
from yaugen.codegen.methods.grid.reference.filter import GridFilter
from yaugen.codegen.methods.grid.roles import assign_roles
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.types import Model, Options
from yaugen.codegen.numerics.formats import F64
from yaugen.codegen.support.progress import Progress

# By the number of axes.
_FINE_RESOLUTION = {1: 3.0, 2: 2.0, 3: 1.4, 4: 1.0}
_FINE_ROOM = {1: 4.0, 2: 1.5, 3: 1.35, 4: 1.2}  # times the ample room, on each axis
_SECONDS = {1: 13.0, 2: 16.0, 3: 30.0, 4: 30.0}  # for the yardstick and all candidates
_CANDIDATES = 7
_MOST_PINNED = 40


@dataclass(frozen=True)
class Yardstick:
    pilot: Pilot
    trials: tuple[Trial, ...]
    runs: Runs  # all of them, of which the trials may be a few


@dataclass
class _Kept:
    """Every method is sized against the yardstick, so one is kept for a model."""

    runs: Runs
    pilot: Pilot | None = None
    yardstick: Yardstick | None = None


def _kept_for(model: Model) -> _Kept:
    options = model.options
    relevant = Options(
        accuracy=options.accuracy,
        horizon=options.horizon,
        substeps=options.substeps,
        axes=options.axes,
    )
    return _slot(replace(model, options=relevant))


@lru_cache(maxsize=4)
def _slot(model: Model) -> _Kept:
    return _Kept(Runs(model))


def pilot_of(model: Model, progress: Progress) -> Pilot:
    assign_roles(model, model.options.axes)  # refuses before any long work
    if not (kept := _kept_for(model)).pilot:
        progress("Simulating the model", None)
        kept.pilot = fly_pilot(model, kept.runs, progress)
    return kept.pilot


def build_yardstick(model: Model, progress: Progress) -> Yardstick:
    if not (kept := _kept_for(model)).yardstick:
        kept.yardstick = _build(model, pilot_of(model, progress), kept.runs, progress)
    return kept.yardstick


def finer_design(model: Model, pilot: Pilot) -> GridDesign:
    rank = len(pilot.base.axes)
    sharper = max(1.0, (0.05 / model.options.accuracy) ** 0.25)
    nodes = tuple(round(_FINE_ROOM[rank] * count) for count in pilot.base.nodes)
    fine = pilot.sized(_FINE_RESOLUTION[rank] * sharper, nodes)
    return GridDesign(model, F64, replace(fine, floor=fine.floor / 100, order=4))


def _build(model: Model, pilot: Pilot, runs: Runs, progress: Progress) -> Yardstick:
    design, seconds = finer_design(model, pilot), _SECONDS[len(pilot.base.axes)]
    longer = max(1.0, model.options.horizon / Options.horizon)  # or the runs would be cut short
    progress("Running a much finer filter", None)
    short = _trials(design, runs.short, 0.3 * seconds, start_up=True)
    long = _trials(design, runs.long, 0.7 * seconds * longer, start_up=False)
    return Yardstick(pilot, (long[0], *short, *long[1:]), runs)


def _trials(
    design: GridDesign, runs: Iterable[Series], seconds: float, start_up: bool
) -> list[Trial]:
    """As many of the runs as the budget allows; at least two, cut short if need be."""
    trials, spent = [], 0.0
    for series in runs:
        engine, steps, own, pinned = GridFilter(design), [], 0.0, 0
        for status, result in steps_of(design, engine, series):
            steps.append((status, result))
            calls, nodes = cost.reference_seconds(design, engine.grid.work, len(steps))
            own = calls + nodes + _CANDIDATES * (calls + nodes / 2.2 ** len(design.axes))
            pinned += bool(status & Status.EDGE.value)
            # A state that runs off to the edge of its range has nothing more to show.
            if (own > seconds / 2 or pinned > _MOST_PINNED) and len(steps) >= 10:
                break
        trials.append(trial_of(series, steps, start_up))
        spent += own
        if spent + own / 2 > seconds:
            break
    return trials
