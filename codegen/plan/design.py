"""A design whose struct, reference, C and cost all come from one plan."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from yaugen.codegen.expressions.graph import Table
from yaugen.codegen.filtering import bookkeeping
from yaugen.codegen.filtering.interface import Design, Member
from yaugen.codegen.fixed.design import FixedDesign
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.plan import cost
from yaugen.codegen.plan.books import PlannedBooks
from yaugen.codegen.plan.builder import Builder
from yaugen.codegen.plan.engine import FixedEngine, FloatEngine, PlannedEngine, Recipe, remembered
from yaugen.codegen.plan.operations import REAL, WIDE, Procedure, Store, Term, flattened
from yaugen.codegen.plan.printing import Printer, running_sums
from yaugen.codegen.plan.pruning import reachable

_CALLS = ("init", "predict", "update", "estimate", "step", "restart")
_QUERIES = ("peak", "prepare", "share_below", "density_at")


class PlannedDesign(Design):
    template = "plan/filter.c.j2"
    has_own_step = True

    def __init__(
        self, method: str, summary: str, builder: Builder, books: PlannedBooks, sizes: Any
    ) -> None:
        self.method, self._summary, self.sizes = method, summary, sizes
        self.model, self.format, self.timing = books.model, builder.maths.format, books.timing
        self.plan, self.falloff = builder.plan, getattr(builder.maths, "falloff", None)
        self._recipe = Recipe(self.plan, self.timing, self.falloff)

    def reference(self, audit: bool = False) -> PlannedEngine:
        return (FixedEngine if self.format.fixed else FloatEngine)(self, self._recipe, audit)

    @cached_property
    def instructions(self) -> float:
        """An estimate of the longest step on a Cortex-M4F."""
        return cost.instructions(self.plan.procedures["step"])

    def own_members(self) -> list[Member]:
        return [
            Member(
                s.name,
                "real" if s.type == REAL else "int32_t",
                s.shape + (2,) * (s.type == WIDE),
                s.comment,
            )
            # Small members come first, where an instruction can reach them from the pointer.
            for s in sorted(self.plan.members, key=lambda store: len(store.shape))
        ]

    def members(self) -> tuple[Member, ...]:
        every = [*bookkeeping.members(self.model, self.timing), *self.own_members()]
        return tuple(member for member in every if 0 not in member.shape)

    def read_state(self, struct: Array) -> dict[str, Array]:
        books = {m.name for m in self.members()} - {s.name for s in self.plan.members} - {"unused"}
        return {name: struct[name] for name in books} | remembered(
            self.plan, lambda s: struct[s.name]
        )

    def _procedures(self, whole: bool) -> list[Procedure]:
        return reachable([self.plan.procedures[name] for name in _CALLS + _QUERIES * whole])

    def _terms(self, whole: bool) -> list[Term]:
        bodies = (flattened(procedure.body) for procedure in self._procedures(whole))
        return [each for body in bodies for each in body if isinstance(each, Term)]

    def tables(self) -> list[Table]:
        return list(dict.fromkeys(term.data for term in self._terms(True) if term.kind == "table"))

    def _constants(self, whole: bool) -> list[Store]:
        read = (term.data for term in self._terms(whole) if term.kind == "read")
        return [store for store in dict.fromkeys(read) if store.home == "table"]

    def context(self) -> dict[str, Any]:
        return {
            "timing": self.timing,
            "procedures": self._procedures,
            "constants": self._constants,
            "uses_falloff": any(term.data == "falloff" for term in self._terms(True)),
            "printer": Printer,
            "running_sums": running_sums,
            "kind_of": lambda operation: type(operation).__name__,
        }

    def summary(self) -> str:
        return self._summary


class _PlannedFixedDesign(PlannedDesign, FixedDesign):
    def members(self) -> tuple[Member, ...]:
        return FixedDesign.members(self)


def planned(
    method: str, summary: str, builder: Builder, books: PlannedBooks, sizes: Any
) -> PlannedDesign:
    kind = _PlannedFixedDesign if builder.maths.format.fixed else PlannedDesign
    return kind(method, summary, builder, books, sizes)
