"""An exact filter: its blueprint, with the reference that reads it."""

from yaugen.codegen.filtering.interface import Engine
from yaugen.codegen.methods.direct.exact.blueprint import ExactBlueprint
from yaugen.codegen.methods.direct.exact.reference import ExactFilter


class ExactDesign(ExactBlueprint):
    def reference(self) -> Engine:
        return ExactFilter(self)
