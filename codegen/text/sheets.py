"""Columns of numbers from a CSV file. Logs and a model's tables are both read through here."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError, did_you_mean
from yaugen.codegen.text.decoding import FilePath, TextFile, open_text
from yaugen.codegen.text.headers import ambiguity, match_columns
from yaugen.codegen.text.layout import HEAD_LINES, find_header, find_numbers, guess_header
from yaugen.codegen.text.numbers import (
    OTHER_MARK,
    doubtful_mark,
    parse_number,
    parse_plain,
    proves_decimal_mark,
)
from yaugen.codegen.text.rows import Block, RowReader, place

TABLE_LIMIT_BYTES = 16 << 20
_WHOLE_NUMBER = re.compile(r" *[-+]?[1-9]\d{0,2} *")


class Sheet:
    """An open sheet. Its header is the line that holds most of `names`.

    Without names the header is optional, and the rows start at the first `count` numbers.
    """

    def __init__(
        self,
        file: TextFile,
        names: Sequence[str] | None,
        warn: Callable[[str], None],
        count: int = 1,
    ) -> None:
        self.name, self._warn = file.name, warn
        lines = file.lines()
        head = list(islice(lines, HEAD_LINES))
        if not any(map(str.strip, head)):
            raise YaugenError(f"{self.name}: the file is empty.")
        if names is None:
            layout = find_numbers(head, count)
            problem = f"no row begins with {count} numbers. Put each point on a row of its own."
        else:
            layout = find_header(head, names) or guess_header(head)
            problem = f"there is no header. Begin the file with a line such as: {','.join(names)}"
        if layout is None:
            raise YaugenError(f"{self.name}: {problem}")
        self._layout = layout
        self.headers = layout.headers[: layout.width]
        self._body = chain(head[layout.body_start :], lines)
        self._marks: defaultdict[int, set[str]] = defaultdict(set)  # decimal marks seen in a column
        self._warned: set[int] = set()

    def blocks(self, used: Collection[int], may_be_empty: Collection[int] = ()) -> Iterator[Block]:
        reader = RowReader(self.name, self._layout, used, may_be_empty, self._warn)
        return reader.blocks(self._body)

    def place(self, line: int, column: int) -> str:
        return place(self.name, self._layout, line, column)

    def about_header(self, message: str) -> str:
        return f"{self.name}: line {self._layout.header_line}: {message}"

    def numbers(self, block: Block, column: int, spoilt: list[str] | None = None) -> Array:
        """A column's values, NaN where missing.

        A cell that cannot be read is an error, or, given `spoilt`, NaN and a message in that list.
        """
        cells = block.columns[column]
        text = "\n".join(cells)
        self._learn_marks(column, text)
        reading = {mark: self._settle(block, column, mark) for mark in OTHER_MARK if mark in text}
        self._note_assumption(block, column, reading)
        # Python would read 1_2 as twelve, and a quoted cell may hold a line end.
        plain = "_" not in text and text.count("\n") < len(cells)
        if plain and all(mark == decimal_mark for mark, decimal_mark in reading.items()):
            values = parse_plain(text.replace(",", ".").split("\n") if "," in reading else cells)
            if values is not None:
                return values
        values = np.full(len(cells), math.nan)
        for row, cell in enumerate(cells):
            mark = doubtful_mark(cell)
            decimal_mark = reading[mark] if mark else "."
            if decimal_mark and (value := parse_number(cell, decimal_mark)) is not None:
                values[row] = value
                continue
            message = f"{self.place(block.lines[row], column)}: {self._fault(cell, column, mark)}"
            if spoilt is None:
                raise YaugenError(message)
            spoilt.append(message)
        return values

    def _learn_marks(self, column: int, text: str) -> set[str]:
        marks = self._marks[column]
        if len(marks) != 1 or OTHER_MARK[min(marks)] in text:
            marks.update(mark for mark in OTHER_MARK if proves_decimal_mark(mark, text))
        return marks

    def _settle(self, block: Block, column: int, mark: str) -> str | None:
        """The decimal mark for cells such as 1,234, if the sheet gives grounds for one.

        Only the column's own numbers can show `mark` to separate thousands.
        """
        if own := self._marks[column]:
            return min(own) if len(own) == 1 else None
        usual = mark == "." and self._layout.delimiter == ","
        seen: set[str] = set()
        for index, cells in enumerate(block.columns):
            seen |= self._marks[index] or self._learn_marks(index, "\n".join(cells))
        if seen:
            return mark if mark in seen and (len(seen) == 1 or usual) else None
        if usual:
            return mark
        # 1.120 beside 963 is how thousands look; a fixed number of decimals would give 963.000.
        if mark == "," or any(map(_WHOLE_NUMBER.fullmatch, block.columns[column])):
            return None
        return mark

    def _note_assumption(self, block: Block, column: int, reading: dict[str, str | None]) -> None:
        """Warns, once a column, where the likely reading of a mark is not the only one."""
        if column in self._warned or self._layout.delimiter != ";":
            return
        if len(self.headers) == 1 and reading.get(",") == ",":
            mark, otherwise = ",", "separates two cells, give each column a header"
        elif len(self.headers) > 1 and reading.get(".") and not any(self._marks.values()):
            mark, otherwise = ".", "marks thousands, save the file without thousands separators"
        else:
            return
        self._warned.add(column)
        row, cell = next(pair for pair in enumerate(block.columns[column]) if mark in pair[1])
        self._warn(
            f"{self.place(block.lines[row], column)}: the '{mark}' in '{cell.strip()}' is read as "
            f"a decimal mark. If it {otherwise}."
        )

    def _fault(self, cell: str, column: int, mark: str | None) -> str:
        cell = cell.strip()
        if mark:
            return (
                f"'{cell}' could be {parse_number(cell, mark)} or "
                f"{parse_number(cell, OTHER_MARK[mark]):.0f}. Save the file with commas between "
                "cells, decimal points and no thousands separators."
            )
        if cell == self.headers[column]:
            return "the header comes again, as when two files are joined. Split the file here."
        shown = cell if len(cell) <= 40 else cell[:40] + "..."
        return f"{shown!r} is not a number. Write a plain number, or NA if the value is missing."


def read_number_columns(
    path: FilePath, names: Sequence[str] | None, count: int
) -> list[list[float]]:
    """The named columns, or else the first `count`. Every cell must hold a finite number."""
    with open_text(path) as file:
        # A table's rows do not count steps, so a skipped row of units needs no remark.
        sheet = Sheet(file, names, lambda message: None, count)
        indices = list(range(count)) if names is None else _named_columns(sheet, names)
        columns: list[list[float]] = [[] for _ in indices]
        for block in sheet.blocks(indices):
            if file.bytes_read > TABLE_LIMIT_BYTES:
                raise YaugenError(
                    f"{file.name}: the file is too large for a table: the limit is "
                    f"{TABLE_LIMIT_BYTES:,} bytes. Keep fewer points."
                )
            for column, index in zip(columns, indices, strict=True):
                values = sheet.numbers(block, index)
                if not (finite := np.isfinite(values)).all():
                    raise YaugenError(
                        f"{sheet.place(block.lines[int(finite.argmin())], index)}: a table needs "
                        "a finite number here. Fill the cell in, or remove the row."
                    )
                column += values.tolist()
    if not columns[0]:
        raise YaugenError(sheet.about_header("there are no rows under the header."))
    return columns


def _named_columns(sheet: Sheet, names: Sequence[str]) -> list[int]:
    found = match_columns(sheet.headers, names)
    for name in names:
        if name not in found:
            suggestion = did_you_mean(name, filter(None, sheet.headers))
            raise YaugenError(sheet.about_header(f"there is no column '{name}'. {suggestion}"))
        if doubt := ambiguity(name, found, sheet.headers):
            raise YaugenError(sheet.about_header(f"{doubt} Rename one of them."))
    return [found[name][0] for name in names]
