"""A spectral filter: its blueprint, with the reference that reads it."""

from yaugen.codegen.filtering.interface import Engine
from yaugen.codegen.methods.spectral.blueprint import SpectralBlueprint
from yaugen.codegen.methods.spectral.reference.filter import SpectralFilter


class SpectralDesign(SpectralBlueprint):
    def reference(self) -> Engine:
        return SpectralFilter(self)
