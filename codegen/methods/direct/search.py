"""Finds the cheapest direct filter that meets the accuracy asked, on simulated runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from yaugen.codegen.expressions.graph import ZERO
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.judging.trials import MARGIN, Runs, Score, Trial, measure, steps_of, trial_of
from yaugen.codegen.methods.direct.design import DirectDesign
from yaugen.codegen.methods.direct.exact.design import ExactDesign
from yaugen.codegen.methods.direct.exact.prior import fitted_states
from yaugen.codegen.methods.direct.refit.blueprint import RefitSizes
from yaugen.codegen.methods.direct.refit.design import RefitDesign
from yaugen.codegen.methods.direct.system import YauSystem
from yaugen.codegen.methods.grid.roles import MOST_AXES
from yaugen.codegen.methods.grid.yardstick import build_yardstick
from yaugen.codegen.numerics.formats import F64, Array, Format
from yaugen.codegen.support.progress import Progress

_COMPONENTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_FINEST_COMPONENTS = 48
_OWN_LONG_RUNS = 2
_LEAD = 2  # steps
_FIRST_STEPS, _OFTEN = 5, 0.1

# Components for each axis, passes, slack and threshold, from rough to fine.
_FITS = (
    (3, 1, 1.5, 0.01),
    (4, 1, 1.4, 0.005),
    (6, 1, 1.3, 0.002),
    (8, 2, 1.15, 5e-4),
    (12, 3, 1.08, 5e-5),
    (16, 6, 1.04, 5e-6),
)
_NODES: dict[int, tuple[int, ...]] = {
    1: (24, 32, 48, 64, 96, 160),
    2: (16, 20, 26, 32, 40, 48),
    3: (12, 14, 16, 18, 20, 24),
}
_MOST_SECONDS = 10.0  # that the reference may be expected to take on one rung

_EDGE_NOTE = (
    "Simulated runs reach the edge of a range, which the theory of Yau systems does not know of. "
    "There the filter sets the status EDGE and is less accurate. "
)


def size_exact(system: YauSystem, number_format: Format, progress: Progress) -> Choice:
    """The components are chosen against a finer sum, which ignores the ranges as they do."""
    model = system.model
    error, given = model.options.accuracy / 4, model.options.components
    progress("Fitting a much finer Gaussian sum", None)
    finest = ExactDesign(system, F64, max(_FINEST_COMPONENTS, given or 0), error / 5)
    progress("Simulating the model", None)
    runs, own = Runs(model), list[Trial]()
    ends = np.array([(state.low, state.high) for state in model.states]).T
    for series in (*runs.short, *runs.long[:_OWN_LONG_RUNS]):
        trial = trial_of(
            series, steps_of(finest, finest.reference(), series), len(own) < len(runs.short)
        )
        outside = ((series.truth <= ends[0]) | (series.truth >= ends[1])).any(axis=1)
        own.append(replace(trial, status=trial.status | outside * Status.EDGE.value))

    def build(sizes: dict[str, Any]) -> ExactDesign:
        return ExactDesign(system, number_format, **sizes)

    needs_fit = bool(fitted_states(model, finest.terms))
    counts = (given,) if given else _COMPONENTS if needs_fit else (1,)
    ladder = [{"components": count, "gauge_error": error} for count in counts]
    sizes, score = _climb(ladder, build, _inside(own), progress)
    if len(model.states) > MOST_AXES or not (needs_fit or _touch(own)):
        notes = (_EDGE_NOTE + "Those steps are not in the score.",) if _touch(own) else ()
        return Choice("direct", sizes, score, notes + _horizon_note(finest))
    return _judged(build(sizes), sizes, build_yardstick(model, progress).trials)


def size_refit(system: YauSystem, number_format: Format, progress: Progress) -> Choice:
    model, rank = system.model, len(system.model.states)
    options, counts = model.options, _NODES[rank]
    if options.nodes:
        if len(set(options.nodes)) > 1:
            raise model.error("filter.nodes", "`direct` has one count for all axes. Give one.")
        counts = options.nodes[:1] * len(counts)
    # A first bump lies along the axes, and it takes further passes to turn it.
    rungs = [
        RefitSizes(options.components or most * rank, nodes, passes + rank - 1, slack, threshold)
        for nodes, (most, passes, slack, threshold) in zip(counts, _FITS, strict=True)
    ]

    def build(sizes: dict[str, Any]) -> RefitDesign:
        return RefitDesign(system, number_format, RefitSizes(**sizes))

    build(asdict(rungs[0]))  # refuses what does not fit, before any long work
    trials = build_yardstick(model, progress).trials
    inside = _inside(trials)
    steps = sum(len(trial.series) for trial in inside)
    quick = [rung for rung in rungs if steps * _seconds(rung, rank) < _MOST_SECONDS] or rungs[:1]
    sizes, score = _climb([asdict(rung) for rung in quick], build, inside, progress)
    return _judged(build(sizes), sizes, trials, score)


def _seconds(sizes: RefitSizes, rank: int) -> float:
    """Of one step of the reference, by a rule of thumb, so that the choice is reproducible."""
    sweeps = 0.75 * sizes.components * (2 * sizes.passes + 1)
    return float(sweeps * (40e-6 + 15e-9 * rank**2 * sizes.nodes**rank))


def _climb(
    ladder: Sequence[dict[str, Any]],
    build: Callable[[dict[str, Any]], DirectDesign],
    trials: Sequence[Trial],
    progress: Progress,
) -> tuple[dict[str, Any], Score]:
    """The first rung that passes, or else the top one."""
    for sizes in ladder:
        design = build(sizes)
        progress(f"Trying: {design.summary()}", None)
        target = MARGIN * design.model.options.accuracy
        score = measure(design, trials, math.inf if sizes is ladder[-1] else target)
        if score.worst <= target:
            break
    return sizes, score


def _judged(
    design: DirectDesign,
    sizes: dict[str, Any],
    trials: Sequence[Trial],
    inside: Score | None = None,
) -> Choice:
    """With the score against the grid, which keeps the states within their ranges."""
    notes = _horizon_note(design)
    if _touch(trials) and _edges_matter(design, trials):
        notes += (_EDGE_NOTE + "The method 'grid' enforces the ranges.",)
        return Choice("direct", sizes, measure(design, trials), notes)
    if _touch(trials):
        notes += (_EDGE_NOTE + "The figures are for the steps before that.",)
    return Choice("direct", sizes, inside or measure(design, _inside(trials)), notes)


def _at_edge(trial: Trial) -> Array:
    return np.asarray(trial.status & Status.EDGE.value != 0)


def _touch(trials: Sequence[Trial]) -> bool:
    return any(_at_edge(trial).any() for trial in trials)


def _inside(trials: Sequence[Trial]) -> list[Trial]:
    """Each until shortly before its first step at an edge, which a prediction reaches earlier."""
    firsts = (np.flatnonzero(_at_edge(trial)) for trial in trials)
    stops = (max(int(first[0]) - _LEAD, 1) if len(first) else None for first in firsts)
    return [
        Trial(
            trial.series.rows(0, stop or len(trial.series)),
            trial.best[:stop],
            trial.status[:stop],
            trial.start_up,
        )
        for trial, stop in zip(trials, stops, strict=True)
    ]


def _edges_matter(design: DirectDesign, trials: Sequence[Trial]) -> bool:
    """A state that wanders off meets any range in the end, and that says nothing of its use.

    One that is stable, or starts at an edge, is meant to be there.
    """
    early = [_at_edge(trial)[:_FIRST_STEPS].mean() for trial in trials if trial.start_up]
    if early and np.mean(early) > _OFTEN:
        return True
    rows = design.motion.schedule.rows
    if not len(rows):
        return True
    change = design.motion.layout.parts(rows.mean(axis=0))[0]
    contracts = np.abs(1 + np.linalg.eigvals(change)).max() < 1 - 1e-9
    return bool(contracts) and design.system.gauge is ZERO


def _horizon_note(design: DirectDesign) -> tuple[str, ...]:
    if design.motion.schedule.kind != "horizon":
        return ()
    return (
        f"The coefficients change with time, and are solved for {len(design.motion.rows)} steps. "
        "Later steps repeat the last and set the status PAST_HORIZON. "
        "Raise `horizon` in [filter], or give `period` if they repeat.",
    )
