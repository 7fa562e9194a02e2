"""A filter that assumes no shape and spares no cost, to hold others against."""

from dataclasses import replace

from yaugen.codegen.grid import method as grid
from yaugen.codegen.grid.design import GridDesign
from yaugen.codegen.grid.yardstick import build_yardstick
from yaugen.codegen.interface import Design
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64
from yaugen.codegen.particle.design import ParticleDesign, Sizes
from yaugen.codegen.particle.judging import judge_of
from yaugen.codegen.progress import Progress

# By the number of axes: nodes to a std, and the room in times the pilot's.
_FINE = {1: (3.0, 4.0), 2: (2.0, 1.5), 3: (1.4, 1.35), 4: (1.0, 1.2)}


def finest_design(model: Model, particles: int, progress: Progress) -> Design:
    """A fine grid in double precision, or that many particles where no grid can serve."""
    model = replace(model, options=replace(model.options, substeps=None))
    if grid.obstacle(model):
        substeps, order = judge_of(model, progress).integration
        sizes = Sizes(particles, seed=2**32 + 3, substeps=substeps, order=order)
        return ParticleDesign(model, F64, sizes)
    pilot = build_yardstick(model, progress).pilot
    resolution, room = _FINE[len(pilot.base.axes)]
    sharper = max(1.0, (0.05 / model.options.accuracy) ** 0.25)
    fine = pilot.sized(resolution * sharper, tuple(round(room * n) for n in pilot.base.nodes))
    return GridDesign(model, F64, replace(fine, floor=fine.floor / 100, order=4))
