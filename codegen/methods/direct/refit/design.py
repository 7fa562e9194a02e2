"""A refitted filter: its blueprint, with the reference that reads it."""

from yaugen.codegen.filtering.interface import Engine
from yaugen.codegen.methods.direct.refit.blueprint import RefitBlueprint
from yaugen.codegen.methods.direct.refit.reference import RefitFilter


class RefitDesign(RefitBlueprint):
    def reference(self) -> Engine:
        return RefitFilter(self)
