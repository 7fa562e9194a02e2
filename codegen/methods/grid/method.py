"""The `grid` method, as the registry sees it."""

from dataclasses import asdict
from typing import Any

from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.methods.grid.blueprint import check_fits
from yaugen.codegen.methods.grid.design import GridDesign
from yaugen.codegen.methods.grid.roles import assign_roles
from yaugen.codegen.methods.grid.search import Search
from yaugen.codegen.methods.grid.sizes import Sizes
from yaugen.codegen.methods.grid.yardstick import build_yardstick
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress


def obstacle(model: Model) -> str | None:
    try:
        assign_roles(model, model.options.axes)
    except YaugenError as error:
        return str(error).removeprefix(f"{model.source}: states: ")
    return None


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    roles, nodes = assign_roles(model, model.options.axes), model.options.nodes or (1,)
    # What is too large is refused before any long work.
    check_fits(model, number_format, nodes * len(roles.axes) if len(nodes) == 1 else nodes, roles)
    found = Search(model, number_format, build_yardstick(model, progress), progress).best()
    return Choice("grid", asdict(found.sizes), found.score)


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> GridDesign:
    return GridDesign(model, number_format, sizes_from(sizes))


def sizes_from(stored: dict[str, Any]) -> Sizes:
    return Sizes(**{key: frozen(value) for key, value in stored.items()})


def frozen(value: Any) -> Any:
    return tuple(map(frozen, value)) if isinstance(value, list) else value
