"""A particle filter: its blueprint, with the reference that reads it."""

from yaugen.codegen.filtering.interface import Engine
from yaugen.codegen.methods.particle.blueprint import ParticleBlueprint
from yaugen.codegen.methods.particle.filter import ParticleFilter


class ParticleDesign(ParticleBlueprint):
    def reference(self) -> Engine:
        return ParticleFilter(self)
