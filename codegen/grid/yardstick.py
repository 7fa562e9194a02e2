"""The fine window filter that stands in for the optimal one, and the trials that it sets."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.grid import cost
from yaugen.codegen.grid.design import GridDesign
from yaugen.codegen.grid.detail import Detail, detail_cells
from yaugen.codegen.grid.reference.filter import GridFilter
from yaugen.codegen.grid.roles import MOST_AXES, Roles, assign_roles
from yaugen.codegen.grid.sizes import Sizes, floor_for
from yaugen.codegen.model.types import Model, Options
from yaugen.codegen.numerics.formats import F64, Array
from yaugen.codegen.progress import Progress
from yaugen.codegen.series import Series
from yaugen.codegen.status import Status
from yaugen.codegen.trials import Runs, Trial, errors, measure, steps_of, trial_of

# By the number of axes.
AMPLE_NODES = {1: 1033, 2: 121, 3: 47, 4: 23}
_FINE_NODES = {1: 4105, 2: 169, 3: 63, 4: 27}
_FINE_RESOLUTION = {1: 3.0, 2: 2.0, 3: 1.4, 4: 1.0}
_SECONDS = {1: 13.0, 2: 16.0, 3: 30.0, 4: 30.0}  # for the yardstick and all candidates
_CANDIDATES = 7
_MOST_PINNED = 40
_MOST_SUBSTEPS = 32


@dataclass(frozen=True)
class Yardstick:
    base: Sizes  # ample room, and the integration that the model needs
    detail: Detail  # at a resolution of 1
    trials: tuple[Trial, ...]

    def sized(self, resolution: float, nodes: tuple[int, ...] | None = None) -> Sizes:
        return _at_resolution(self.base, self.detail, resolution, nodes)


def _at_resolution(
    base: Sizes, detail: Detail, resolution: float, nodes: tuple[int, ...] | None = None
) -> Sizes:
    cells = tuple(tuple(math.ceil(resolution * count) for count in parts) for parts in detail)
    return replace(base, resolution=resolution, detail_cells=cells, nodes=nodes or base.nodes)


def build_yardstick(model: Model, progress: Progress) -> Yardstick:
    """Every method is sized against it, so one is kept for a model."""
    options = model.options
    relevant = Options(
        accuracy=options.accuracy,
        horizon=options.horizon,
        substeps=options.substeps,
        axes=options.axes,
    )
    kept = _slot(replace(model, options=relevant))
    if not kept:
        kept.append(_build(model, progress))
    return kept[0]


@lru_cache(maxsize=4)
def _slot(model: Model) -> list[Yardstick]:
    return []


def _build(model: Model, progress: Progress) -> Yardstick:
    assign_roles(model, model.options.axes)  # refuses before any long work
    progress("Simulating the model", None)
    runs = Runs(model)
    roles = _roles(model, runs)
    progress("Choosing the integration", None)
    base, detail = _integration(model, roles, runs)
    if roles.linear and len(roles.axes) + len(roles.linear) == 2:
        progress("Checking the linear state", None)
        every = assign_roles(model, [state.name for state in (*roles.axes, *roles.linear)])
        if not _stays_gaussian(model, _at_resolution(base, detail, 2.5), every, runs):
            base, detail = _integration(model, every, runs)

    rank = len(base.axes)
    fine = replace(base, nodes=(_FINE_NODES[rank],) * rank, floor=base.floor / 100, order=4, taps=6)
    sharper = max(1.0, (0.05 / model.options.accuracy) ** 0.25)
    fine = _at_resolution(fine, detail, _FINE_RESOLUTION[rank] * sharper)
    if rank > 2:
        fine = replace(fine, taps=4)
    design = GridDesign(model, F64, fine)
    progress("Running a much finer filter", None)
    short = _trials(design, runs.short, 0.3 * _SECONDS[rank], start_up=True)
    long = _trials(design, runs.long, 0.7 * _SECONDS[rank], start_up=False)
    return Yardstick(base, detail, (long[0], *short, *long[1:]))


def _roles(model: Model, runs: Runs) -> Roles:
    """A Gaussian ignores its range, so a linear state that reaches an edge needs an axis."""
    truth = np.vstack([run.truth for run in runs.long])
    on_axes = list(model.options.axes)
    roles = assign_roles(model, on_axes)
    for state in roles.linear:
        values = truth[:, model.states.index(state)]
        touches = np.mean((values <= state.low) | (values >= state.high)) > 0.002
        if touches and len(roles.axes) + len(roles.linear) <= MOST_AXES:
            on_axes.append(state.name)
    return assign_roles(model, on_axes)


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


def _probe(model: Model, sizes: Sizes, runs: Runs) -> list[Trial]:
    """A few short trials, for comparing two designs with each other."""
    rank = len(sizes.axes)
    series = [runs.long[0].rows(0, 120 // rank), *runs.short[: 2 if rank < 3 else 0]]
    design = GridDesign(model, F64, sizes)
    return [trial_of(s, _until_pinned(design, s), start_up=False) for s in series]


def _until_pinned(design: GridDesign, series: Series) -> Iterator[tuple[int, Array]]:
    """At an edge, substeps converge too slowly to judge them by."""
    for index, step in enumerate(steps_of(design, design.reference(), series)):
        if step[0] & Status.EDGE.value and index >= 10:
            return
        yield step


def _integration(model: Model, roles: Roles, runs: Runs) -> tuple[Sizes, Detail]:
    """Substeps and order: the least that doubling does not improve on."""
    options, rank = model.options, len(roles.axes)
    correlated = np.count_nonzero(model.state_correlation) > len(model.states)
    base = Sizes(
        axes=tuple(state.name for state in roles.axes),
        nodes=(AMPLE_NODES[rank],) * rank,
        window=True,
        floor=floor_for(options.accuracy),
        substeps=(options.substeps or 1) if model.continuous else 1,
        points=9 if correlated else 3,
    )
    visited = [*runs.short, *runs.long[:2]]
    changing = {TIME, *(state.name for state in model.states)}
    evolves = any((s.dynamics.symbols | s.noise.symbols) & changing for s in model.states)

    def agrees(sizes: Sizes, trials: list[Trial]) -> bool:
        limit = options.accuracy / 3
        return measure(GridDesign(model, F64, sizes), trials, limit).worst <= limit

    while True:
        detail = detail_cells(model, roles.axes, visited, base.substeps)
        if not (model.continuous and evolves) or options.substeps:
            return base, detail
        medium = replace(_at_resolution(base, detail, {1: 2.0, 2: 1.3}.get(rank, 1.0)), taps=6)
        medium = medium if rank < 3 else replace(medium, taps=4)
        finer = _probe(model, replace(medium, substeps=2 * base.substeps), runs)
        if agrees(replace(medium, order=2), finer):
            return replace(base, order=2), detail
        if base.substeps >= _MOST_SUBSTEPS or agrees(medium, finer):
            return base, detail
        base = replace(base, substeps=2 * base.substeps)


def _stays_gaussian(model: Model, sizes: Sizes, every: Roles, runs: Runs) -> bool:
    """Whether one Gaussian a node does as well as an axis. Mixing nodes can leave it two peaks."""
    detail = detail_cells(model, every.axes, runs.short, sizes.substeps)
    full = replace(sizes, axes=tuple(state.name for state in every.axes), taps=6)
    trials = _probe(model, _at_resolution(full, detail, 1.3, (_FINE_NODES[2],) * 2), runs)
    design, misses = GridDesign(model, F64, sizes), []
    for trial in trials:
        got = np.array([result for _, result in steps_of(design, design.reference(), trial.series)])
        misses += np.abs(errors(model, got, trial)).max(axis=(0, 2)).tolist()
    # Two peaks do lasting harm. A few bad steps are more likely the second axis's own error.
    return bool(np.quantile(misses, 0.7) <= model.options.accuracy)
