"""Filters a whole Series with any engine."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from yaugen.codegen.filtering.interface import Design, Engine
from yaugen.codegen.model.series import Series
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError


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
    """A result in the model's units and a status for each row.

    The engine goes on from its current state, so a long log can come in pieces.
    """
    if isinstance(engine, _RunsItself):
        results, statuses = engine.run(series)
        return design.boundary.results(results), statuses
    rows = rows_of(design, series)
    results = np.empty(len(series), design.result_type)
    statuses = np.empty(len(series), np.uint32)
    for row in range(len(series)):
        statuses[row], results[row] = take_row(engine, rows, row)
    return design.boundary.results(results), statuses


def take_row(engine: Engine, rows: Rows, row: int) -> tuple[int, Array]:
    """Predicts through the gap before a row, then steps. The status covers both."""
    status = 0
    for _ in range(int(rows.gaps[row])):
        status |= engine.predict(rows.inputs[row])
    last, result = engine.step(rows.inputs[row], rows.readings[row], int(rows.present[row]))
    return status | last, result


def rows_of(design: Design, series: Series) -> Rows:
    model, count = design.model, len(series)
    check_shape(design, series.inputs, (count, len(model.inputs)), "inputs")
    check_shape(design, series.readings, (count, len(model.sensors)), "readings")
    gaps = np.asarray(series.gaps)
    if gaps.shape != (count,) or not np.all((gaps >= 0) & (gaps < 2.0**63)):
        raise YaugenError(f"The gaps must be {count} counts of steps, one for each row.")
    return Rows(
        design.boundary.inputs(series.inputs),
        design.boundary.readings(series.readings),
        np.ascontiguousarray(series.present, np.uint32),
        np.ascontiguousarray(gaps, np.uint64),
    )


def in_format(design: Design, values: Array, shape: tuple[int, ...], what: str) -> Array:
    """An engine's argument, laid out as the C reads it. `Design.boundary` converts doubles."""
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(values, design.format.real)
    check_shape(design, array, shape, what)
    return array


def check_shape(design: Design, values: Array, shape: tuple[int, ...], what: str) -> None:
    if np.shape(values) != shape:
        raise YaugenError(
            f"The {what} have the shape {np.shape(values)}, "
            f"but '{design.model.name}' needs {shape}."
        )
