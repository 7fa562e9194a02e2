"""Filters a whole Series with any engine."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from yaugen.codegen.errors import YaugenError
from yaugen.codegen.interface import Design, Engine
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.series import Series


class Rows(NamedTuple):
    """A Series in the types of the C API."""

    inputs: Array
    readings: Array
    present: Array
    gaps: Array


@runtime_checkable
class _RunsItself(Protocol):
    def run(self, series: Series) -> tuple[Array, Array]: ...


def run(design: Design, engine: Engine, series: Series) -> tuple[Array, Array]:
    """A record of `design.result_type` and a status for each row.

    The engine goes on from its current state, so a long log can come in pieces.
    """
    if isinstance(engine, _RunsItself):
        return engine.run(series)
    rows = rows_of(design, series)
    results = np.empty(len(series), design.result_type)
    statuses = np.empty(len(series), np.uint32)
    for row in range(len(series)):
        statuses[row], results[row] = take_row(engine, rows, row)
    return results, statuses


def take_row(engine: Engine, rows: Rows, row: int) -> tuple[int, Array]:
    """Predicts through the gap before a row, then steps. The status covers both."""
    status = 0
    for _ in range(int(rows.gaps[row])):
        status |= engine.predict(rows.inputs[row])
    last, result = engine.step(rows.inputs[row], rows.readings[row], int(rows.present[row]))
    return status | last, result


def rows_of(design: Design, series: Series) -> Rows:
    model, count = design.model, len(series)
    inputs = in_format(design, series.inputs, (count, len(model.inputs)), "inputs")
    readings = in_format(design, series.readings, (count, len(model.sensors)), "readings")
    gaps = np.asarray(series.gaps)
    if gaps.shape != (count,) or not np.all((gaps >= 0) & (gaps < 2.0**63)):
        raise YaugenError(f"The gaps must be {count} counts of steps, one for each row.")
    return Rows(
        inputs,
        readings,
        np.ascontiguousarray(series.present, np.uint32),
        np.ascontiguousarray(gaps, np.uint64),
    )


def in_format(design: Design, values: Array, shape: tuple[int, ...], what: str) -> Array:
    """`values` as the C reads them. A number too large for the format becomes infinite."""
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(values, design.format.real)
    if array.shape != shape:
        raise YaugenError(
            f"The {what} have the shape {array.shape}, but '{design.model.name}' needs {shape}."
        )
    return array
