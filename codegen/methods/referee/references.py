"""The filters that may stand in for the optimal one, the likeliest first."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.judging.runs import HELD_OUT_RUNS, MOST_HELD_OUT_STEPS, WORK, Runs
from yaugen.codegen.judging.tracks import is_compiled
from yaugen.codegen.judging.trials import instructions_of
from yaugen.codegen.methods.direct import method as direct
from yaugen.codegen.methods.direct.system import yau_system
from yaugen.codegen.methods.gaussian import cost
from yaugen.codegen.methods.gaussian.blueprint import Sizes, usual_splits
from yaugen.codegen.methods.gaussian.design import GaussianDesign
from yaugen.codegen.methods.gaussian.integration import choose_integration, substeps_for_noise
from yaugen.codegen.methods.grid import method as grid
from yaugen.codegen.methods.grid.roles import assign_roles
from yaugen.codegen.methods.grid.yardstick import finer_design, pilot_of
from yaugen.codegen.methods.particle import blueprint as particle
from yaugen.codegen.methods.particle.design import ParticleDesign
from yaugen.codegen.methods.referee.kalman import kalman_of
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress

THINNING = 4  # the filter that checks a reference has this many times fewer parts
_FEWEST_COMPONENTS, _MOST_COMPONENTS, _PYTHON_COMPONENTS = 32, 512, 48
_USUAL_LOAD = 0.5  # the share of a large sum's places that are in use
_PARTICLES = 20_000
_EXACT_COMPONENTS = 48


@dataclass(frozen=True)
class Reference:
    name: str
    design: Design
    instructions: float  # of a step, roughly
    thinner: Design | None = None  # its distance from this one shows its own error


def references_of(model: Model, runs: Runs, progress: Progress) -> Iterator[Reference]:
    """A grid assumes no shape and keeps to the ranges, but is fine enough only on few axes."""
    axes = 0 if grid.obstacle(model) else len(assign_roles(model, model.options.axes).axes)
    means: list[Callable[[Model, Runs, Progress], Reference | None]] = [_kalman]
    if axes == 1 or (axes == 2 and runs.edges_matter):
        means += [_grid, _sum]
    else:
        means += [_exact, _sum, *[_grid] * (axes == 2 or (axes and runs.edges_matter))]
    for make in [*means, _particles]:
        try:
            if reference := make(model, runs, progress):
                yield reference
        except YaugenError:
            if make is _particles:
                raise


def _kalman(model: Model, runs: Runs, progress: Progress) -> Reference | None:
    if not (kalman := kalman_of(model)):
        return None
    return Reference("the exact Kalman filter", kalman.exact, cost.instructions(kalman.exact))


def _exact(model: Model, runs: Runs, progress: Progress) -> Reference | None:
    if runs.edges_matter or direct.obstacle(model) or not direct.is_exact(yau_system(model)):
        return None
    sizes = {"components": _EXACT_COMPONENTS, "gauge_error": model.options.accuracy / 20}
    design = direct.build(model, F64, sizes)
    return Reference("the exact filter", design, instructions_of(design, runs.series[0]))


def _grid(model: Model, runs: Runs, progress: Progress) -> Reference:
    design = finer_design(model, pilot_of(model, progress))
    # Its estimate is for a chip. On a PC, its many passes over memory take twice as long.
    return Reference("a fine grid", design, 2 * instructions_of(design, runs.series[0]))


def _sum(model: Model, runs: Runs, progress: Progress) -> Reference:
    substeps, _ = _integration(model, runs)
    plain = Sizes(substeps, secants=True)
    each = 2 * cost.instructions(GaussianDesign("gsf", model, F64, plain))
    steps = max(
        sum(map(len, runs.series)), HELD_OUT_RUNS * min(model.options.horizon, MOST_HELD_OUT_STEPS)
    )
    wanted = WORK / (_USUAL_LOAD * each * steps)
    most = _MOST_COMPONENTS if is_compiled() else _PYTHON_COMPONENTS
    count = int(np.clip(wanted // 8 * 8, _FEWEST_COMPONENTS, most))
    sharper = min(1.0, (model.options.accuracy / 0.05) ** 0.5)

    def build(count: int, grain: float) -> GaussianDesign:
        sizes = replace(plain, components=count, grain=sharper * grain, splits=usual_splits(count))
        return GaussianDesign("gsf", model, F64, sizes)

    work, name = _USUAL_LOAD * each * count, f"a sum of {count} Gaussians"
    return Reference(name, build(count, 0.4), work, build(count // THINNING, 0.6))


def _particles(model: Model, runs: Runs, progress: Progress) -> Reference:
    substeps, order = _integration(model, runs)
    large, small = (
        ParticleDesign(
            model, F64, particle.Sizes(count, seed=2**32 + count, substeps=substeps, order=order)
        )
        for count in (_PARTICLES, _PARTICLES // THINNING)
    )
    return Reference(f"{_PARTICLES:,} particles", large, large.instructions(), small)


def _integration(model: Model, runs: Runs) -> tuple[int, int]:
    """No filter has run yet, so how far a step moves stands in for the uncertainty."""
    moves = np.vstack([np.diff(run.truth, axis=0) for run in runs.series])
    scale = np.maximum(np.median(np.abs(moves), axis=0), [1e-4 * s.span for s in model.states])
    return choose_integration(model, runs.series, scale, substeps_for_noise(model))
