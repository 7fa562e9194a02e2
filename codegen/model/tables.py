"""`[tables.F]`, with points in the model file or in a CSV file beside it."""

from collections.abc import Sequence
from pathlib import Path

from yaugen.codegen.expressions.graph import Table
from yaugen.codegen.model.limits import MAX_TABLE_POINTS
from yaugen.codegen.model.sections import Section
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.text.sheets import read_number_columns


def read_table(name: str, section: Section, folder: Path) -> Table:
    section.allow("x", "y", "file")
    if "file" in section:
        x, y = _read_columns(section, folder)
    else:
        x, y = (section.numbers(key, "[0, 1, 2]", MAX_TABLE_POINTS) for key in "xy")
    if len(x) != len(y):
        raise section.error("y", f"has {len(y)} points, and x has {len(x)}. Give a y for each x.")
    if not 2 <= len(x) <= MAX_TABLE_POINTS:
        raise section.error("x", f"has {len(x)} point(s). Give from 2 to {MAX_TABLE_POINTS}.")
    direction = 1 if x[-1] >= x[0] else -1
    for i in range(1, len(x)):
        if not direction * (x[i] - x[i - 1]) > 0:
            raise section.error(
                "x",
                f"point {i + 1} is {x[i]:g}, after {x[i - 1]:g}. Sort the points and remove "
                "repeats, so that x only rises or only falls.",
            )
    # Adding zero turns -0 into 0, so that equal tables have equal digests.
    return Table(name, *(tuple(value + 0.0 for value in side[::direction]) for side in (x, y)))


def table_file(section: Section, folder: Path) -> Path:
    file = section.text("file", '"curve.csv"')
    if not file or not file.isprintable():
        raise section.wrong_type("file", file, 'a path with forward slashes: "data/curve.csv"')
    return folder / file.replace("\\", "/")


def _read_columns(section: Section, folder: Path) -> Sequence[Sequence[float]]:
    path, names = table_file(section, folder), None
    if "x" in section or "y" in section:
        names = [section.text(key, '"name of a column"') for key in "xy"]
    try:
        return read_number_columns(path, names, 2)
    except YaugenError as error:
        raise section.error("file", str(error)) from None
