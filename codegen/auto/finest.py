"""A filter that assumes no shape and spares no cost, to hold others against."""

from dataclasses import replace

from yaugen.codegen.grid import method as grid
from yaugen.codegen.grid.yardstick import build_yardstick, finer_design
from yaugen.codegen.interface import Design
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64
from yaugen.codegen.particle.design import ParticleDesign, Sizes
from yaugen.codegen.particle.judging import judge_of
from yaugen.codegen.progress import Progress


def finest_design(model: Model, particles: int, progress: Progress) -> Design:
    """A fine grid in double precision, or that many particles where no grid can serve."""
    model = replace(model, options=replace(model.options, substeps=None))
    if grid.obstacle(model):
        substeps, order = judge_of(model, progress).integration
        sizes = Sizes(particles, seed=2**32 + 3, substeps=substeps, order=order)
        return ParticleDesign(model, F64, sizes)
    return finer_design(model, build_yardstick(model, progress).pilot)
