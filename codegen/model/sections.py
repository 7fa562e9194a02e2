"""Typed access to one TOML table, with errors that name the file and the key."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from yaugen.codegen.expressions.graph import Expr, Table, constant, symbol
from yaugen.codegen.expressions.parser import ExpressionError, UnknownName, parse
from yaugen.codegen.model.limits import MAX_FORMULA_CHARACTERS
from yaugen.codegen.support.errors import YaugenError, did_you_mean

# Words from other tools, which no spelling match would find.
_SYNONYMS = {
    "sigma": ("noise", "std"),
    "std": ("noise",),
    "sd": ("noise", "std"),
    "variance": ("noise", "std"),
    "diffusion": ("noise",),
    "mu": ("mean",),
    "bounds": ("range",),
    "limits": ("range",),
    "initial": ("prior",),
    "parameters": ("constants",),
    "measurements": ("sensors",),
    "observations": ("sensors",),
}


@dataclass
class Scope:
    """What the expressions of one file can name. It grows as the file is read."""

    source: str
    constants: dict[str, Expr] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)  # of every name: "a state", ...
    characters_parsed: int = 0


def shown(value: object) -> str:
    """A value from the file, short enough for a message."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a huge number"
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else f"a list of {len(value)}"
    return reprlib.repr(value) if isinstance(value, str | int) else str(value)


@dataclass(frozen=True)
class Section:
    """A table of the file. Each reader takes a key, and refuses one that is missing."""

    scope: Scope
    path: str
    data: Mapping[str, Any]

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def where(self, key: str) -> str:
        key = key if key.isprintable() and len(key) < 80 else shown(key)
        return ".".join(part for part in (self.path, key) if part)

    def error(self, key: str, message: str) -> YaugenError:
        return YaugenError(f"{self.scope.source}: {self.where(key)}: {message}")

    def allow(self, *known: str) -> None:
        for key in self.data:
            if key not in known:
                meant = next((word for word in _SYNONYMS.get(key, ()) if word in known), key)
                hint = did_you_mean(meant[:80], known)
                if self.path and key in ("name", "dt"):
                    hint = "Move it to the top of the file, above the first [table]."
                raise self.error(key, f"unknown key. {hint}")

    def require(self, key: str, example: str) -> Any:
        if key not in self.data:
            raise self.error(key, f"missing. Add it, as in {key} = {example}.")
        return self.data[key]

    def wrong_type(self, key: str, value: object, wanted: str) -> YaugenError:
        return self.error(key, f"found {shown(value)}. Write {wanted}.")

    def child(self, key: str) -> Section:
        """The table under `key`, which is empty if there is none."""
        value = self.data.get(key, {})
        if not isinstance(value, dict):
            raise self.wrong_type(key, value, f"a table under the heading [{self.where(key)}]")
        return Section(self.scope, self.where(key), value)

    def children(self) -> dict[str, Section]:
        return {key: self.child(key) for key in self.data}

    def text(self, key: str, example: str) -> str:
        value = self.require(key, example)
        if not isinstance(value, str):
            raise self.wrong_type(key, value, f"text in quotes, as in {example}")
        return value

    def flag(self, key: str) -> bool:
        value = self.require(key, "true")
        if not isinstance(value, bool):
            raise self.wrong_type(key, value, "true or false, with no quotes")
        return value

    def expression(self, key: str, variables: Iterable[str], example: str) -> Expr:
        return self._expression(key, self.require(key, example), list(variables))

    def number(self, key: str, example: str = "1") -> float:
        return self.as_number(key, self.require(key, example))

    def positive(self, key: str, example: str = "1") -> float:
        value = self.number(key, example)
        if value <= 0:
            raise self.wrong_type(key, value, "a number above zero")
        return value

    def numbers(self, key: str, example: str, limit: int) -> tuple[float, ...]:
        values = self.require(key, example)
        if not isinstance(values, list):
            raise self.wrong_type(key, values, f"a list of numbers, as in {example}")
        if len(values) > limit:
            raise self.wrong_type(key, values, f"at most {limit} numbers")
        return tuple(self.as_number(f"{key}[{i}]", value) for i, value in enumerate(values))

    def interval(self, key: str) -> tuple[float, float]:
        ends = self.require(key, "[-10, 10]")
        if not isinstance(ends, list) or len(ends) != 2:
            raise self.wrong_type(key, ends, "[low, high], with decimal points and not commas")
        low, high = (self.as_number(key, end) for end in ends)
        if low >= high:
            raise self.error(key, f"[{low:g}, {high:g}] is empty. Write [low, high], low first.")
        if not math.isfinite(high - low):
            raise self.error(key, "too wide to compute with. Give the values that can occur.")
        return low, high

    def as_number(self, key: str, value: object) -> float:
        number = self._expression(key, value, []).number
        assert number is not None  # it had no variable to use
        return number

    def _expression(self, key: str, value: object, variables: Sequence[str]) -> Expr:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise self.wrong_type(key, value, "a number, or an expression in quotes")
        if not isinstance(value, str):
            if not abs(value) < 1e308:
                raise self.wrong_type(key, value, "a finite number")
            return constant(value)
        self.scope.characters_parsed += len(value)
        if self.scope.characters_parsed > MAX_FORMULA_CHARACTERS:
            raise self.error(
                key,
                f"the file's expressions pass {MAX_FORMULA_CHARACTERS} characters in all. "
                "Simplify them, and write plain numbers without quotes.",
            )
        names = {name: symbol(name) for name in variables} | self.scope.constants
        try:
            return parse(value, names, self.scope.tables)
        except ExpressionError as error:
            message = str(error)
            if isinstance(error, UnknownName) and error.name in self.scope.kinds:
                usable = ", ".join([*variables, "constants defined earlier"])
                kind = self.scope.kinds[error.name]
                message = f"'{error.name}' is {kind} that cannot be used here. Use only {usable}."
            raise self.error(key, message) from None
