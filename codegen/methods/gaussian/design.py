"""A Gaussian filter: its blueprint, with the reference that reads it."""

from typing import Any

from yaugen.codegen.filtering.interface import Engine
from yaugen.codegen.methods.gaussian import regrouping
from yaugen.codegen.methods.gaussian.blueprint import GaussianBlueprint
from yaugen.codegen.methods.gaussian.single import SingleFilter
from yaugen.codegen.methods.gaussian.sum import SumFilter


class GaussianDesign(GaussianBlueprint):
    def reference(self) -> Engine:
        return SumFilter(self) if self.is_sum else SingleFilter(self)

    def context(self) -> dict[str, Any]:
        return super().context() | {"regrouping": regrouping}
