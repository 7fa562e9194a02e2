"""The `[filter]` table, and the flags that override it."""

from collections.abc import Sequence
from dataclasses import fields, replace
from numbers import Integral
from typing import Any

from yaugen.codegen.errors import did_you_mean
from yaugen.codegen.model.sections import Section, shown
from yaugen.codegen.model.types import Options

_BOUNDS = {
    "accuracy": (0.001, 1),
    "horizon": (10, 100_000),
    "nodes": (12, 4096),
    "resolution": (0.25, 64),
    "substeps": (1, 1024),
}


def read_options(section: Section, states: Sequence[str], base: Options) -> Options:
    """`base` with the keys of `section`. Methods and formats are checked where they are known."""
    section.allow(*(field.name for field in fields(Options)))
    return replace(base, **{key: _option(section, key, states) for key in section.data})


def _option(section: Section, key: str, states: Sequence[str]) -> Any:
    value = section.data[key]
    items = value if isinstance(value, list | tuple) else [value]
    match key:
        case "method" | "format":
            return section.text(key, f'"{getattr(Options, key)}"')
        case "window":
            return section.flag(key)
        case "accuracy" | "resolution":
            return _bounded(section, key, value)
        case "horizon" | "substeps":
            return _count(section, key, value)
        case "nodes":
            if not 1 <= len(items) <= len(states):
                raise section.wrong_type(key, list(items), "one count, or one for each axis")
            return tuple(_count(section, key, item) for item in items)
    for item in items:
        if not isinstance(item, str):
            raise section.wrong_type(key, item, f'names of states, as in ["{states[0]}"]')
        if item not in states:
            hint = did_you_mean(item[:80], states)
            raise section.error(key, f"{shown(item)} is not a state. {hint}")
    return tuple(dict.fromkeys(items))


def _bounded(section: Section, key: str, value: object) -> float:
    plain = int(value) if isinstance(value, Integral) and not isinstance(value, bool) else value
    number, (low, high) = section.as_number(key, plain), _BOUNDS[key]
    if not low <= number <= high:
        raise section.error(key, f"found {number:g}. Write a number from {low} to {high}.")
    return number


def _count(section: Section, key: str, value: object) -> int:
    number = _bounded(section, key, value)
    if abs(number - round(number)) > 1e-9:  # an expression such as 0.3/0.1 is not quite whole
        raise section.wrong_type(key, number, "a whole number")
    return round(number)
