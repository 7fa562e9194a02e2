"""Finds the cheapest direct filter that meets the accuracy asked, on simulated runs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from yaugen.codegen.direct.design import DirectDesign
from yaugen.codegen.direct.exact.design import ExactDesign
from yaugen.codegen.direct.exact.prior import fitted_states
from yaugen.codegen.direct.refit import limits
from yaugen.codegen.direct.refit.design import RefitDesign, RefitSizes
from yaugen.codegen.direct.system import YauSystem
from yaugen.codegen.grid.roles import MOST_AXES
from yaugen.codegen.grid.yardstick import build_yardstick
from yaugen.codegen.methods import Choice
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64, Format
from yaugen.codegen.progress import Progress
from yaugen.codegen.status import Status
from yaugen.codegen.trials import MARGIN, Runs, Score, Trial, measure, steps_of, trial_of

_COMPONENTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_FINEST_COMPONENTS = 48
_OWN_LONG_RUNS = 2
_RUN_OFF = 10  # steps at the edge, to the end of a trial

# Components, passes, slack and threshold, from rough to fine.
_FITS = (
    (3, 1, 1.5, 0.01),
    (4, 1, 1.4, 0.005),
    (6, 1, 1.3, 0.002),
    (8, 2, 1.15, 0.001),
    (12, 3, 1.08, 0.0005),
    (16, 6, 1.04, 0.0002),
)
_NODES = {1: (24, 32, 48, 64, 96, 160), 2: (16, 20, 26, 32, 40, 48), 3: (12, 14, 16, 18, 20, 24)}
_REFIT_WORK = 1.5e9  # estimated instructions, after which the search settles for the best so far


def size_exact(system: YauSystem, number_format: Format, progress: Progress) -> Choice:
    """The components are chosen against a finer sum, which ignores the ranges as they do."""
    model = system.model
    error, given = model.options.accuracy / 4, model.options.components
    progress("Fitting a much finer Gaussian sum", None)
    most = max(_FINEST_COMPONENTS, given or 0)
    finest = ExactDesign(system, F64, most, error / 5)
    runs = Runs(model)
    progress("Simulating the model", None)
    every = [*((s, True) for s in runs.short), *((s, False) for s in runs.long[:_OWN_LONG_RUNS])]
    own = [trial_of(s, steps_of(finest, finest.reference(), s), start) for s, start in every]
    ends = np.array([(state.low, state.high) for state in model.states]).T
    at_edge = [((t.series.truth <= ends[0]) | (t.series.truth >= ends[1])).any(axis=1) for t in own]
    inside = [
        _before(t, int(np.argmax([*edge, True]))) for t, edge in zip(own, at_edge, strict=True)
    ]

    needs_fit = bool(fitted_states(model, finest.terms))
    counts = (given,) if given else _COMPONENTS if needs_fit else (1,)
    ladder = [{"components": count, "gauge_error": error} for count in counts]
    sizes, score = _climb(
        ladder, lambda sizes: ExactDesign(system, number_format, **sizes), inside, progress
    )

    notes: tuple[str, ...] = ()
    touches = any(edge.any() for edge in at_edge)
    if len(model.states) <= MOST_AXES and (needs_fit or touches):
        design, trials = ExactDesign(system, number_format, **sizes), _yardstick(model, progress)
        score = measure(design, trials)
    if touches:
        notes += (
            "Simulated runs reach the edge of a range, which an exact filter does not enforce. "
            "It sets the status EDGE when its estimate is outside.",
        )
    return Choice("direct", sizes, score, notes + _horizon_note(finest))


def size_refit(system: YauSystem, number_format: Format, progress: Progress) -> Choice:
    model, rank = system.model, len(system.model.states)
    options, counts = model.options, _NODES[rank]
    if options.nodes:
        if len(set(options.nodes)) > 1:
            raise model.error("filter.nodes", "`direct` has one count for all axes. Give one.")
        counts = options.nodes[:1] * len(counts)
    ladder = []
    for nodes, (components, passes, slack, threshold) in zip(counts, _FITS, strict=True):
        # A first bump lies along the axes, and it takes further passes to turn it.
        most = options.components or components * rank
        ladder.append(asdict(RefitSizes(most, nodes, passes + rank - 1, slack, threshold)))

    def design(sizes: dict[str, Any]) -> RefitDesign:
        return RefitDesign(system, number_format, RefitSizes(**sizes))

    notes = _horizon_note(design(ladder[0]))  # which also refuses sizes that do not fit
    assert counts[-1] ** rank <= limits.MOST_NODES
    sizes, score = _climb(ladder, design, _yardstick(model, progress), progress)
    return Choice("direct", sizes, score, notes)


def _climb(
    ladder: Sequence[dict[str, Any]],
    build: Callable[[dict[str, Any]], DirectDesign],
    trials: Sequence[Trial],
    progress: Progress,
) -> tuple[dict[str, Any], Score]:
    """The first rung that passes, or else the best."""
    tried, work = [], 0.0
    for sizes in ladder:
        design = build(sizes)
        progress(f"Trying: {design.summary()}", None)
        target = MARGIN * design.model.options.accuracy
        score = measure(design, trials, target)
        if score.worst <= target:
            return sizes, score
        tried.append(design)
        if (work := work + score.instructions * score.steps) > _REFIT_WORK:
            break
    return sizes, measure(tried[-1], trials)


def _before(trial: Trial, stop: int) -> Trial:
    stop = max(stop, 1)
    series = trial.series.rows(0, stop)
    return replace(trial, series=series, best=trial.best[:stop], status=trial.status[:stop])


def _yardstick(model: Model, progress: Progress) -> list[Trial]:
    return list(_without_running_off(build_yardstick(model, progress).trials))


def _without_running_off(trials: Iterable[Trial]) -> Iterable[Trial]:
    """An unstable state ends up pinned to the edge, where the model no longer describes it."""
    for trial in trials:
        pinned = trial.status & Status.EDGE.value != 0
        first = int(np.argmax(pinned))
        runs_off = first and len(pinned) - first >= _RUN_OFF and pinned[first:].mean() > 0.9
        yield _before(trial, first) if runs_off or (first and pinned[first:].all()) else trial


def _horizon_note(design: DirectDesign) -> tuple[str, ...]:
    if design.motion.schedule.kind != "horizon":
        return ()
    return (
        f"The coefficients change with time, and are solved for {len(design.motion.rows)} steps. "
        "Later steps repeat the last and set the status PAST_HORIZON. "
        "Raise `horizon` in [filter], or give `period` if they repeat.",
    )
