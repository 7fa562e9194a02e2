"""Ties instructions to the loops and calls of the C that they were compiled from."""

from __future__ import annotations

import itertools
from collections import Counter
from typing import NamedTuple, TypeAlias

from yaugen.firmware_sim.bound.binary.executable import Executable, Frames
from yaugen.firmware_sim.bound.errors import NoBoundError
from yaugen.firmware_sim.bound.source.profile import Profile, SourceLoop, loops_in
from yaugen.firmware_sim.bound.source.program import Function, Program

Inlining: TypeAlias = tuple[tuple[int, Function], ...]  # the line and callee of each inlined call
NO_LINE = -(2**31)  # clang has merged code from several lines


class InlinedLoop(NamedTuple):
    inlining: Inlining
    loop: SourceLoop


class Origin(NamedTuple):
    inlining: Inlining
    function: Function
    line: int  # counted from the function's first
    loops: tuple[InlinedLoop, ...]  # around it, outermost first
    testing: frozenset[InlinedLoop]  # those of them whose test it is part of


class Origins:
    def __init__(self, executable: Executable, program: Program) -> None:
        self._executable, self._program = executable, program
        self._loops: dict[Function, list[SourceLoop]] = {}
        self._found: dict[Frames, Origin | None] = {}

    def function_at(self, address: int) -> Function | None:
        frames = self._executable.position(address).frames
        return self._program.functions.get(frames[0][0]) if frames else None

    def loops_of(self, function: Function) -> list[SourceLoop]:
        if function not in self._loops:
            self._loops[function] = loops_in(function, self._program)
        return self._loops[function]

    def of(self, address: int) -> Origin | None:
        frames = self._executable.position(address).frames
        if frames not in self._found:
            self._found[frames] = self._trace(frames)
        return self._found[frames]

    def _trace(self, frames: Frames) -> Origin | None:
        functions, first_lines = self._program.functions, self._program.first_lines
        if not frames or any(name not in functions for name, _ in frames):
            return None
        levels: list[tuple[Function, int]] = []
        for name, line in frames:
            if levels and levels[-1][0] is functions[name]:  # gcc split it, and inlined the rest
                levels.pop()
            levels.append((functions[name], line - first_lines[name] if line else NO_LINE))
        inlining: Inlining = ()
        loops: list[InlinedLoop] = []
        testing: set[InlinedLoop] = set()
        callees = [function for function, _ in levels[1:]]
        for (function, line), callee in itertools.zip_longest(levels, callees):
            lines = [line]
            if callee is not None:
                lines = [at for at, each in function.calls if _fits(at, each, line, callee)]
            if not lines:
                return None
            holding = [each for each in self.loops_of(function) if set(lines) <= set(each.lines)]
            around = [InlinedLoop(inlining, each) for each in holding]
            loops += around
            testing |= {each for each in around if not set(lines).isdisjoint(each.loop.test)}
            inlining = (*inlining, (line, callee)) if callee else inlining
        return Origin(inlining, *levels[-1], tuple(loops), frozenset(testing))

    def described(self, address: int) -> str:
        frames = self._executable.position(address).frames
        return "line {1} of {0}".format(*frames[-1]) if frames else f"{address:#x}"

    def lost(self, what: str, address: int) -> NoBoundError:
        return NoBoundError(f"{what} near {self.described(address)} cannot be traced to the C")


def _fits(line: int, callee: Function, recorded_line: int, recorded: Function) -> bool:
    """A merged call may also have lost the inlined calls that led to it."""
    if recorded_line != NO_LINE:
        return (line, callee) == (recorded_line, recorded)
    return callee is recorded or any(_fits(*call, NO_LINE, recorded) for call in callee.calls)


def profiles_at(profile: Profile, inlining: Inlining) -> Counter[Profile]:
    """How often an inlined function can be called with each profile."""
    found = Counter({profile: 1})
    for at, function in inlining:
        outer, found = found, Counter()
        for each, times in outer.items():
            for (line, callee, inner), count in each.calls.items():
                if callee is function and at in (line, NO_LINE):
                    found[inner] += times * count
                elif at == NO_LINE:
                    for deeper, each_time in profiles_at(inner, ((at, function),)).items():
                        found[deeper] += times * count * each_time
    return found


def turns_of(loop: InlinedLoop, profile: Profile) -> tuple[int, int]:
    """The most in a row, and in all."""
    found, line = profiles_at(profile, loop.inlining), loop.loop.lines.start
    longest = max((each.longest.get(line, 0) for each in found), default=0)
    return longest, sum(times * each.turns[line] for each, times in found.items())
