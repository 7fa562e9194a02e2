"""A grid filter: its blueprint, with the reference that reads it."""

from yaugen.codegen.filtering.interface import Engine, Member
from yaugen.codegen.methods.grid.blueprint import GridBlueprint
from yaugen.codegen.methods.grid.layout import members_of
from yaugen.codegen.methods.grid.reference.filter import GridFilter


class GridDesign(GridBlueprint):
    def reference(self) -> Engine:
        return GridFilter(self)

    def members(self) -> tuple[Member, ...]:
        return members_of(self)
