"""A CSV log as a stream of `Series`."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain, pairwise
from types import MappingProxyType

import numpy as np

from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress, silent
from yaugen.codegen.text.decoding import FilePath, open_text
from yaugen.codegen.text.numbers import parse_number
from yaugen.codegen.text.rows import Block
from yaugen.codegen.text.sheets import Sheet
from yaugen.host.logs.arrays import series_from_arrays
from yaugen.host.logs.clock import Clock
from yaugen.host.logs.columns import find_columns, wanted_headers

__all__ = ["read_log", "series_from_arrays"]

_WAY_OUT = "add --column t= to ignore the column and take each row as one step"
_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


def read_log(
    path: FilePath,
    model: Model,
    *,
    columns: Mapping[str, str] = MappingProxyType({}),
    warn: Callable[[str], None],
    progress: Progress = silent,
) -> Iterator[Series]:
    """The log, a few thousand rows at a time.

    `columns` maps a name of the model, or `t`, to a header; an empty header leaves it out.
    """
    wanted = wanted_headers(model, columns)
    with open_text(path) as file:
        sheet = Sheet(file, wanted, warn)
        reader = _LogReader(sheet, model, find_columns(sheet, model, columns, warn), warn)
        for series in reader.chunks():
            progress(f"Reading {file.name}", file.fraction)
            yield series


class _LogReader:
    def __init__(
        self, sheet: Sheet, model: Model, indices: dict[str, int], warn: Callable[[str], None]
    ) -> None:
        self._sheet, self._model, self._indices, self._warn = sheet, model, indices, warn
        self._signals = [part.name for part in (*model.inputs, *model.sensors)]
        self._rows = 0
        self._warned_of_truth = False

    def chunks(self) -> Iterator[Series]:
        signals = [self._indices[name] for name in self._signals if name in self._indices]
        blocks = self._sheet.blocks(list(self._indices.values()), may_be_empty=signals)
        parsed = ((self._series(block), block.lines) for block in blocks)
        if TIME in self._indices:
            yield from self._with_gaps(parsed)
        else:
            yield from (series for series, _ in parsed)
        if not self._rows:
            raise YaugenError(self._sheet.about_header("there are no rows under the header."))

    def _with_gaps(self, parsed: Iterator[tuple[Series, Sequence[int]]]) -> Iterator[Series]:
        clock = Clock(self._model, self._warn, _WAY_OUT)
        for current, following in pairwise(chain(parsed, [None])):
            assert current is not None
            series, lines = current
            ahead = following[0].t if following else np.empty(0)
            yield replace(series, gaps=clock.gaps(series.t, ahead, self._time_places(lines)))
        clock.finish()

    def _time_places(self, lines: Sequence[int]) -> Callable[[int], str]:
        return lambda row: self._sheet.place(lines[row], self._indices[TIME])

    def _series(self, block: Block) -> Series:
        """The block's numbers, with no gaps yet."""
        model, count = self._model, len(block.lines)
        if TIME in self._indices:
            t = self._times(block, self._indices[TIME])
        else:
            t = np.arange(self._rows + 1, self._rows + count + 1, dtype=np.float64) * model.dt
        self._rows += count
        inputs = self._table(block, [signal.name for signal in model.inputs])
        readings = self._table(block, [sensor.name for sensor in model.sensors])
        spoilt: list[str] = []
        truth = self._table(block, [state.name for state in model.states], spoilt)
        if spoilt and not self._warned_of_truth:
            self._warned_of_truth = True
            self._warn(f"{spoilt[0]} The true state is left unknown in such cells.")
        return Series(t, inputs, readings, truth, np.zeros(count, dtype=np.int64))

    def _table(self, block: Block, names: list[str], spoilt: list[str] | None = None) -> Array:
        table = np.full((len(block.lines), len(names)), np.nan)
        for position, name in enumerate(names):
            if name in self._indices:
                table[:, position] = self._sheet.numbers(block, self._indices[name], spoilt)
        return table

    def _times(self, block: Block, column: int) -> Array:
        cells = block.columns[column]
        if parse_number(cells[0]) is not None or cells[0] == self._sheet.headers[column]:
            spoilt: list[str] = []
            times = self._sheet.numbers(block, column, spoilt)
            if spoilt:
                raise YaugenError(f"{spoilt[0]} Or {_WAY_OUT}.")
            return times
        times = np.array([_seconds(cell.strip()) for cell in cells])
        if (unread := np.isnan(times)).any():
            row = int(unread.argmax())
            raise YaugenError(
                f"{self._sheet.place(block.lines[row], column)}: {cells[row][:40]!r} is not a "
                "time. Write numbers, or ISO 8601 times such as 2025-03-01T12:00:00.5, "
                f"or {_WAY_OUT}."
            )
        return times


def _seconds(text: str) -> float:
    """Since midnight for a time of day, since 1970 for a date, and NaN for anything else."""
    if match := _TIME_OF_DAY.fullmatch(text):
        return 3600 * float(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return math.nan
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
