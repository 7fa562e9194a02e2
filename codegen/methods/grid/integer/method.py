"""The `grid` method in the format `fixed`, as the registry sees it."""

from dataclasses import asdict
from typing import Any

from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.judging.trials import measure
from yaugen.codegen.methods.grid import method as real
from yaugen.codegen.methods.grid.integer.design import FixedGridDesign
from yaugen.codegen.methods.grid.method import obstacle
from yaugen.codegen.methods.grid.search import Search
from yaugen.codegen.methods.grid.sizes import Sizes
from yaugen.codegen.methods.grid.yardstick import build_yardstick
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64, Format
from yaugen.codegen.support.progress import Progress

__all__ = ["build", "choose", "obstacle"]


class _RealSearch(Search):
    shortcuts = False


class _IntegerSearch(_RealSearch):
    def design(self, sizes: Sizes) -> Design:
        return FixedGridDesign(self.model, sizes)


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    """Searches in floating point, which is quicker, and again in integers if they do worse."""
    real.check_given_sizes(model, F64)
    yardstick = build_yardstick(model, progress)
    search = _RealSearch(model, F64, yardstick, progress)
    found = search.best()
    progress("Confirming the sizes in integers", None)
    sizes, score = found.sizes, measure(FixedGridDesign(model, found.sizes), yardstick.trials)
    if found.passes and score.worst > search.target:
        again = _IntegerSearch(model, F64, yardstick, progress).best()
        if again.score.worst < score.worst:
            sizes, score = again.sizes, again.score
    return Choice("grid", asdict(sizes), score)


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> FixedGridDesign:
    return FixedGridDesign(model, real.sizes_from(sizes))
