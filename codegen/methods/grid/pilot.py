"""Short runs that settle what a model needs at any accuracy: axes, room and integration."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging.trials import Runs, Trial, errors, measure, steps_of, trial_of
from yaugen.codegen.methods.grid.design import GridDesign
from yaugen.codegen.methods.grid.detail import Detail, detail_cells
from yaugen.codegen.methods.grid.motion import ample_points
from yaugen.codegen.methods.grid.reference.filter import GridFilter
from yaugen.codegen.methods.grid.roles import MOST_AXES, Roles, assign_roles
from yaugen.codegen.methods.grid.sizes import Sizes, floor_for
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64, Array
from yaugen.codegen.support.progress import Progress

# By the number of axes.
_AMPLE_NODES = {1: 1033, 2: 121, 3: 47, 4: 23}
_RESOLUTION = {1: 2.0, 2: 1.3, 3: 1.0, 4: 0.8}
_STEPS = {1: 120, 2: 60, 3: 30, 4: 15}
_MOST_SUBSTEPS = {1: 32, 2: 8, 3: 4, 4: 2}


@dataclass(frozen=True)
class Pilot:
    base: Sizes  # a window with ample room
    detail: Detail  # at a resolution of 1

    def sized(self, resolution: float, nodes: tuple[int, ...] | None = None) -> Sizes:
        cells = tuple(tuple(math.ceil(resolution * n) for n in parts) for parts in self.detail)
        nodes = nodes or self.base.nodes
        return replace(self.base, resolution=resolution, detail_cells=cells, nodes=nodes)


def fly_pilot(model: Model, runs: Runs, progress: Progress) -> Pilot:
    roles = _roles(model, runs)
    progress("Choosing the axes and the integration", None)
    pilot = _integrated(model, _roomy(model, roles, runs), runs)
    if len(roles.axes) == len(roles.linear) == 1:
        every = assign_roles(model, [state.name for state in (*roles.axes, *roles.linear)])
        full = _roomy(model, every, runs)
        if not _stays_gaussian(model, pilot, full, runs):
            return _integrated(model, full, runs)
    return pilot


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


def _with_detail(model: Model, base: Sizes, runs: Runs) -> Pilot:
    axes = assign_roles(model, base.axes).axes
    return Pilot(base, detail_cells(model, axes, [*runs.short, *runs.long[:2]], base.substeps))


def _stretches(runs: Runs, rank: int) -> list[Series]:
    return [runs.long[0].rows(0, _STEPS[rank]), *runs.short[: 2 if rank < 3 else 0]]


def _roomy(model: Model, roles: Roles, runs: Runs) -> Pilot:
    """Shares the room out: an axis that is often cramped gets what the others leave unused."""
    rank = len(roles.axes)
    base = Sizes(
        axes=tuple(state.name for state in roles.axes),
        nodes=(_AMPLE_NODES[rank],) * rank,
        window=True,
        floor=floor_for(model.options.accuracy),
        substeps=(model.options.substeps or 1) if model.continuous else 1,
        taps=6 if rank < 3 else 4,
        points=ample_points(model, roles.axes),
    )
    pilot = _with_detail(model, base, runs)
    if rank == 1:
        return pilot
    design = GridDesign(model, F64, pilot.sized(_RESOLUTION[rank]))
    cramped, counts = np.zeros(rank), []
    # Peaks drift apart with time, so where steps are cheap these runs are longer.
    for series in (
        [run.rows(0, 150) for run in runs.long[:2]] if rank == 2 else _stretches(runs, rank)
    ):
        engine = GridFilter(design)
        counts += [engine.grid.mass.shape for _ in steps_of(design, engine, series)]
        cramped += engine.grid.cramped
    short = cramped > 0.3 * len(counts)
    if short.all() or not short.any():
        return pilot
    nodes = np.minimum(1.2 * np.quantile(counts, 0.9, axis=0) + 9, base.nodes)
    nodes[short] = (2 * base.capacity / nodes[~short].prod()) ** (1 / short.sum())
    return replace(pilot, base=replace(base, nodes=tuple(int(count) for count in nodes)))


def _probe(model: Model, sizes: Sizes, runs: Runs) -> list[Trial]:
    design = GridDesign(model, F64, sizes)
    stretches = _stretches(runs, len(sizes.axes))
    return [trial_of(s, _until_pinned(design, s), start_up=False) for s in stretches]


def _until_pinned(design: GridDesign, series: Series) -> Iterator[tuple[int, Array]]:
    """At an edge, substeps converge too slowly to judge them by."""
    for index, step in enumerate(steps_of(design, design.reference(), series)):
        if step[0] & Status.EDGE.value and index >= 10:
            return
        yield step


def _integrated(model: Model, pilot: Pilot, runs: Runs) -> Pilot:
    """With the fewest substeps, and the lowest order, that doubling does not improve on."""
    changing = {TIME, *(state.name for state in model.states)}
    evolves = any((s.dynamics.symbols | s.noise.symbols) & changing for s in model.states)
    if not (model.continuous and evolves) or model.options.substeps:
        return pilot
    rank, limit = len(pilot.base.axes), model.options.accuracy / 3
    previous, previous_miss = pilot, math.inf
    while pilot.base.substeps < _MOST_SUBSTEPS[rank]:
        sizes = pilot.sized(_RESOLUTION[rank])
        finer = _probe(model, replace(sizes, substeps=2 * sizes.substeps), runs)
        if measure(GridDesign(model, F64, replace(sizes, order=2)), finer, limit).worst <= limit:
            return replace(pilot, base=replace(pilot.base, order=2))
        miss = measure(GridDesign(model, F64, sizes), finer).worst
        if miss <= limit:
            break
        if miss > 0.8 * previous_miss:
            return previous  # what is left is the nodes' error, and substeps only add to it
        previous, previous_miss = pilot, miss
        pilot = _with_detail(model, replace(pilot.base, substeps=2 * sizes.substeps), runs)
    return pilot


def _stays_gaussian(model: Model, pilot: Pilot, full: Pilot, runs: Runs) -> bool:
    """Whether one Gaussian a node does as well as an axis. Mixing nodes can leave it two peaks."""
    full = replace(full, base=replace(full.base, substeps=pilot.base.substeps))
    trials = _probe(model, full.sized(2.0), runs)

    def usual_miss(sizes: Sizes) -> float:
        design, misses = GridDesign(model, F64, sizes), []
        for trial in trials:
            steps = steps_of(design, design.reference(), trial.series)
            got = np.array([result for _, result in steps])
            misses += np.abs(errors(model, got, trial)).max(axis=(0, 2)).tolist()
        return float(np.quantile(misses, 0.7))  # two peaks do lasting harm

    # Two axes have an error of their own, which a coarser pair shows.
    miss = usual_miss(pilot.sized(2.5))
    return miss <= model.options.accuracy or miss <= usual_miss(full.sized(1.0))
