"""What the analysis of the C hands to that of the machine code."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from pycparser import c_generator

from yaugen.firmware_sim.bound.source.datatypes import alignment_of, size_of
from yaugen.firmware_sim.bound.source.parsing import Node, kind_of, last_line, target_of, walk
from yaugen.firmware_sim.bound.source.program import LOOPS, Function, Program


@dataclass(eq=False)
class Profile:
    """Upper bounds for one call of a function. Lines count from the function's first."""

    longest: dict[int, int] = field(default_factory=dict)  # turns of the loop on a line, in a row
    turns: Counter[int] = field(default_factory=Counter)  # and in all
    calls: Counter[tuple[int, Function, Profile]] = field(default_factory=Counter)

    def add(self, other: Profile, times: int = 1) -> None:
        if not times:
            return
        for line, turns in other.longest.items():
            self.longest[line] = max(self.longest.get(line, 0), turns)
        self.turns.update({line: times * count for line, count in other.turns.items()})
        self.calls.update({call: times * count for call, count in other.calls.items()})

    def add_loop(self, line: int, turns: int) -> None:
        self.add(Profile({line: turns}, Counter({line: turns})))

    @cached_property
    def leads_to_budget(self) -> bool:
        return any(callee.budget or inner.leads_to_budget for _, callee, inner in self.calls)

    @cached_property
    def key(self) -> tuple[object, ...]:
        return tuple(frozenset(each.items()) for each in (self.longest, self.turns, self.calls))


@dataclass(frozen=True)
class SourceLoop:
    """Lines count from the function's first."""

    lines: range
    test: range  # the lines that decide whether it goes on
    tests_first: bool
    fixed_turns: int | None  # of a loop that counts up between two constants
    stored: int | None  # bytes that its assignments to memory write, if each runs once
    alignment: int  # of those writes


def loops_in(function: Function, program: Program) -> list[SourceLoop]:
    """Outer loops come before those inside them."""
    nodes = [node for node in walk(function.body) if kind_of(node) in LOOPS]
    loops = [_described(node, function.line, program) for node in nodes]
    return sorted(loops, key=lambda loop: loop.lines.start)


def _described(loop: Node, origin: int, program: Program) -> SourceLoop:
    first, last = loop.coord.line - origin, last_line(loop) - origin
    if kind_of(loop) == "DoWhile":
        opening = min(each.coord.line for each in walk(loop.cond) if each.coord) - origin
        test = range(opening, last + 1)
    elif loop.cond is None:
        test = range(first, last + 1)
    else:
        header = max(last_line(loop.cond), last_line(getattr(loop, "next", None)))
        test = range(first, header - origin + 1)
    targets = [each for each in map(target_of, walk(loop.stmt)) if each and kind_of(each) != "ID"]
    types = [of for each in targets if (of := program.type_of(each))]
    stored = sum(map(size_of, types)) if len(types) == len(targets) else None
    tests_first = kind_of(loop) != "DoWhile" and loop.cond is not None
    alignment = min(map(alignment_of, types), default=1)
    return SourceLoop(
        range(first, last + 1), test, tests_first, _fixed_turns(loop), stored, alignment
    )


def _fixed_turns(loop: Node) -> int | None:
    header = (getattr(loop, "init", None), loop.cond, getattr(loop, "next", None))
    text = ";".join(c_generator.CGenerator().visit(part) for part in header if part is not None)
    counted = re.fullmatch(r"\w+ (\w+) = (\d+);\1 < (\d+);\1\+\+", text)
    return int(counted[3]) - int(counted[2]) if counted else None
