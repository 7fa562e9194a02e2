"""Compares a generated file with what the generator writes today, perhaps on another machine.

The stamp catches hand edits and changed models exactly. What is left is a changed generator, and
there only real numbers get a tolerance, since LAPACK's last bits differ between machines.
"""

import re
from dataclasses import dataclass

from yaugen.codegen.emitting.stamps import read_stamp, without_stamp

_F32_TOLERANCE = 1e-6  # relative; tables are solved in f64, so most agree to the last bit
_F64_TOLERANCE = 1e-9
_NOISE = 1e-10  # of a table's largest entry, which is how well its zeros are known
_TIES = 100  # in a fixed-point table, one entry in this many may be rounded the other way
_MOST_REPORTED = 5
_SHOWN = 80  # characters of a line
_END = "\n"  # the text of no line

_REAL = re.compile(r"(?<![\w.])\d+\.\d+(?:e[-+]?\d+)?f?(?![\w.])")
_TABLE_OR_LINE = re.compile(r"(.*= \{)\n\s*(-?\d[-+\d.ef,\s]*)\};\n|(.*)\n")
_CHECKSUM = re.compile(r"(hash [!=]= UINT32_C\()(\d+)")
_FIXED_POINT = re.compile(r".* filter in fixed\b")


@dataclass(frozen=True)
class _Line:
    """One line, or one whole table, since its entries wrap by their lengths."""

    number: int
    text: str
    shape: str  # the text without the numbers that may differ
    values: tuple[str, ...]
    checksums: tuple[str, ...] = ()
    is_table: bool = False


def differences(expected: str, found: str) -> list[str]:
    """Why the text `found` is not the newly generated `expected`. Empty when they agree."""
    if problem := stamp_problem(expected, found):
        return [problem]
    fixed_point = bool(_FIXED_POINT.match(expected))
    problems, checksums, same_numbers = [], [], True
    for new, old in zip(_lines(expected), _lines(found), strict=True):
        if new.shape != old.shape:
            problems.append(f"line {old.number} is {_shown(old)}, and should be {_shown(new)}")
            break  # the lines after it no longer pair up
        same_numbers &= new.values == old.values
        if problem := _number_problem(new, old, fixed_point):
            problems.append(f"line {old.number}, {_shown(old)}: {problem}")
        if new.checksums != old.checksums:
            checksums.append(f"line {old.number}: the self-test's checksum has changed")
    # A checksum follows the last bit of every number, but may not change on its own.
    return (problems or (checksums if same_numbers else []))[:_MOST_REPORTED]


def stamp_problem(expected: str, found: str) -> str | None:
    new, old = read_stamp(expected), read_stamp(found)
    if new is None:
        return None
    if old is None:
        return "it has no stamp, so yaugen did not write it"
    if not old.intact:
        return "it has been edited since it was generated"
    if old.model != new.model:
        return "it was generated from another model, or with other options"
    return None


def _lines(text: str) -> list[_Line]:
    lines, number = [], 1
    for found in _TABLE_OR_LINE.finditer(without_stamp(text) + "\n"):
        opening, entries, line = found.groups()
        if opening:
            values = tuple(entries.replace(",", " ").split())
            lines.append(_Line(number, opening, opening, values, is_table=True))
        else:
            shape = _CHECKSUM.sub(r"\1", _REAL.sub("\0", line))
            checksums = tuple(digits for _, digits in _CHECKSUM.findall(line))
            lines.append(_Line(number, line, shape, tuple(_REAL.findall(line)), checksums))
        number += found[0].count("\n")
    return [*lines, _Line(number, _END, _END, ())]


def _number_problem(new: _Line, old: _Line, fixed_point: bool) -> str | None:
    if len(new.values) != len(old.values):
        return f"it has {len(old.values)} numbers, and should have {len(new.values)}"
    if new.values == old.values:
        return None
    noise = _NOISE * max(abs(_value(text)) for text in new.values) if new.is_table else 0
    ties = -(-len(new.values) // _TIES) if fixed_point else 0
    for wanted, there in zip(new.values, old.values, strict=True):
        gap = abs(_value(wanted) - _value(there))
        if "." not in wanted:
            ties -= gap > 0
            close = gap == 0 or (gap == 1 and ties >= 0)
        else:
            relative = _F32_TOLERANCE if wanted.endswith("f") else _F64_TOLERANCE
            close = gap <= relative * abs(_value(wanted)) + noise
        if not close or wanted.endswith("f") != there.endswith("f"):
            return f"{there} should be {wanted}"
    return None


def _value(literal: str) -> float:
    return float(literal.removesuffix("f")) if "." in literal else int(literal)


def _shown(line: _Line) -> str:
    if line.text == _END:
        return "the end of the file"
    text = line.text.strip()
    return f"`{text[:_SHOWN]}{'...' if len(text) > _SHOWN else ''}`"
