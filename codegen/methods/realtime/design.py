"""A real-time grid with its sizes fixed."""

from yaugen.codegen.methods.grid.blueprint import check_fits
from yaugen.codegen.methods.grid.roles import Roles, assign_roles
from yaugen.codegen.methods.realtime.calls import Calls
from yaugen.codegen.methods.realtime.grid import Grid
from yaugen.codegen.methods.realtime.sizes import MOST_LINEAR, Sizes
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.falloff import Falloff
from yaugen.codegen.numerics.formats import F64, Format
from yaugen.codegen.plan.builder import Builder
from yaugen.codegen.plan.design import PlannedDesign, planned
from yaugen.codegen.plan.floats import Floats
from yaugen.codegen.plan.integers import Integers


def roles_of(model: Model, axes: tuple[str, ...]) -> Roles:
    return assign_roles(model, axes, MOST_LINEAR, drives=True)


def realtime_design(model: Model, number_format: Format, sizes: Sizes) -> PlannedDesign:
    roles, falloff = roles_of(model, sizes.axes), Falloff(sizes.squarings)
    check_fits(model, F64 if number_format.fixed else number_format, sizes.nodes, roles)
    maths = Integers(sizes.short) if number_format.fixed else Floats(number_format, falloff)
    grid = Grid(builder := Builder(maths), model, roles, sizes)
    Calls(grid).add_queries()
    shape, names = " x ".join(map(str, sizes.nodes)), ", ".join(s.name for s in roles.axes)
    stored = " x ".join(str(len(places)) for places in sizes.places)
    kind = f"window of {shape}" if not stored else f"fixed grid of {stored}"
    box = f", of which {shape} are in use at a time" if stored not in ("", shape) else ""
    summary = f"A real-time {kind} nodes over {names}{box}{roles.others}"
    return planned("grid", summary, builder, grid.books, sizes)
