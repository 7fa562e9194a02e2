"""Counts of operations, and those that a model's formulas need at one point."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from yaugen.codegen.expressions.graph import Expr, walk

_FREE = ("symbol", "abs", "floor", "max", "min", "sign")  # comparisons are not arithmetic


@dataclass(frozen=True)
class Arithmetic:
    additions: float = 0
    multiplications: float = 0
    divisions: float = 0
    functions: float = 0

    @property
    def counts(self) -> tuple[float, float, float, float]:
        return self.additions, self.multiplications, self.divisions, self.functions

    @property
    def operations(self) -> float:
        return sum(self.counts)

    def __add__(self, other: Arithmetic) -> Arithmetic:
        return Arithmetic(*(a + b for a, b in zip(self.counts, other.counts, strict=True)))

    def __mul__(self, times: float) -> Arithmetic:
        return Arithmetic(*(times * count for count in self.counts))

    __rmul__ = __mul__


NOTHING = Arithmetic()
ADD, MULTIPLY = Arithmetic(additions=1), Arithmetic(multiplications=1)
DIVIDE, FUNCTION = Arithmetic(divisions=1), Arithmetic(functions=1)


def total(parts: Iterable[Arithmetic]) -> Arithmetic:
    return sum(parts, NOTHING)


def is_function(node: Expr) -> bool:
    return node.op not in ("sum", "mul", "div", *_FREE)


@cache
def at_a_point(formulas: tuple[Expr, ...], varying: frozenset[str]) -> Arithmetic:
    """The work that depends on `varying`. What the formulas share counts once.

    Offsets that are numbers, and factors that do not vary, are free: other units would hide them.
    """
    found = NOTHING
    for node in walk(formulas):
        varies = [not arg.symbols.isdisjoint(varying) for arg in node.args]
        if not any(varies):
            continue
        if node.op == "sum":
            found += (sum(varies) - all(varies)) * ADD
        elif node.op == "mul":
            found += all(varies) * MULTIPLY
        elif node.op == "div":
            found += varies[1] * DIVIDE
        else:
            found += is_function(node) * FUNCTION
    return found
