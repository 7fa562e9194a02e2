"""Runs a loop on intervals: turn by turn where the turns differ, and else all at once."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from yaugen.firmware_sim.bound.errors import NoBoundError
from yaugen.firmware_sim.bound.source import memory as mem
from yaugen.firmware_sim.bound.source import notes
from yaugen.firmware_sim.bound.source.counters import Counter, Counters, Sum, leaves_by
from yaugen.firmware_sim.bound.source.datatypes import Variable
from yaugen.firmware_sim.bound.source.effects import Effects
from yaugen.firmware_sim.bound.source.expressions import Evaluator
from yaugen.firmware_sim.bound.source.intervals import Interval, common_type
from yaugen.firmware_sim.bound.source.memory import Memory, Value
from yaugen.firmware_sim.bound.source.parsing import Node, arguments_of, callee_of, kind_of, walk
from yaugen.firmware_sim.bound.source.profile import Profile
from yaugen.firmware_sim.bound.source.program import LOOPS, Function, Program

_FEW = 4  # so many turns are always run one by one
_MOST_SINGLE_TURNS = 65  # enough to shift a word away bit by bit
_MOST_NESTED_TURNS = 1100  # run one by one, in loops within loops
_ENDLESS = 2**29  # a count from here on comes from the range of a type, not from the filter


@dataclass
class Frame:
    function: Function
    returns: list[tuple[Value, Memory | None]] = field(default_factory=list)
    breaks: list[Memory] = field(default_factory=list)
    continues: list[Memory] = field(default_factory=list)
    totals: dict[int, int] = field(default_factory=dict)  # by line, from `in all` notes
    repeats: int = 1  # how many times the loops around run this statement one by one


class _Turn(NamedTuple):
    ran: bool
    again: Memory | None
    left: Memory | None
    profile: Profile


class LoopRunner(Evaluator):
    frame: Frame

    def __init__(
        self, program: Program, effects: Effects, escaped: set[Variable], counters: Counters
    ) -> None:
        super().__init__(program, effects, escaped)
        self._counters, self.profile = counters, Profile()
        self.frame = Frame(next(iter(program.functions.values())))

    @abstractmethod
    def run(self, node: Node, memory: Memory | None, before: Sequence[Node] = ()) -> Memory | None:
        """The memory after a statement, or None if no run goes on from it."""

    def line_of(self, node: Node) -> int:
        return int(node.coord.line) - self.frame.function.line

    @contextmanager
    def uncounted(self) -> Iterator[Profile]:
        outer, self.profile = self.profile, Profile()
        try:
            yield self.profile
        finally:
            self.profile = outer

    def run_loop(self, loop: Node, memory: Memory, before: Sequence[Node]) -> Memory | None:
        if (start := self.run(getattr(loop, "init", None), memory)) is None:
            return None
        counters = self._counters.of(loop, before)
        stated = _ENDLESS
        if note := self.program.limits.get(loop):
            stated = self._span(Sum(0, {"": (1, arguments_of(note)[0])}), start)[1]
            if callee_of(note) == notes.IN_ALL:
                totals = self.frame.totals
                totals[self.line_of(loop)] = max(stated, totals.get(self.line_of(loop), 0))
        counted = [self._turns(each, start, start) for each in counters if each.at_start]
        most = min([stated, *(high for _, high in counted)])
        if not counters or self._turns_differ(loop, counters, most, (most, most) in counted):
            turns, end = self._one_by_one(loop, start, most)
        else:
            turns, end = self._all_at_once(loop, start, counters, most)
            if end and counted == [(turns, turns)] and counters[0].test is loop.cond:
                self._finish_counter(loop, counters[0], turns, start, end)
        if turns >= _ENDLESS:
            raise NoBoundError(f"nothing limits the loop on line {loop.coord.line}")
        self.profile.add_loop(self.line_of(loop), turns)
        return end

    def _turns_differ(self, loop: Node, counters: list[Counter], most: int, is_exact: bool) -> bool:
        if most > _MOST_SINGLE_TURNS // 2 or most * self.frame.repeats > _MOST_NESTED_TURNS:
            return False
        if is_exact and most <= _FEW:
            return True
        users = []
        for node in walk(loop.stmt):
            if kind_of(node) in LOOPS:
                users += [getattr(node, "init", None), node.cond]
            elif is_exact and (callee := self.program.functions.get(callee_of(node) or "")):
                users += [node] * callee.has_loops
        used = {self.program.variables.get(node) for user in users for node in walk(user)}
        return any(each.variable in used for each in counters)

    def _turn(self, loop: Node, memory: Memory) -> _Turn:
        frame, tests_last = self.frame, kind_of(loop) == "DoWhile"
        outer, frame.breaks, frame.continues = (frame.breaks, frame.continues), [], []
        with self.uncounted() as profile:
            inside, left = (dict(memory), None) if tests_last else self.branches(loop.cond, memory)
            again = mem.merged([self.run(loop.stmt, inside), *frame.continues])
            again = self.run(getattr(loop, "next", None), again)
            if tests_last:
                again, left = self.branches(loop.cond, again)
        left = mem.merged([left, *frame.breaks])
        frame.breaks, frame.continues = outer
        if again is not None:
            again = {each: again[each] for each in memory}
        return _Turn(inside is not None, again, left, profile)

    def _last_test(self, loop: Node, memory: Memory | None) -> Memory | None:
        return None if kind_of(loop) == "DoWhile" else self.branches(loop.cond, memory)[1]

    def _one_by_one(self, loop: Node, start: Memory, most: int) -> tuple[int, Memory | None]:
        memory: Memory | None = start
        turns, ends, repeats = 0, [], self.frame.repeats
        self.frame.repeats *= min(most, _MOST_SINGLE_TURNS)
        while memory is not None and turns < most:
            if turns == _MOST_SINGLE_TURNS:
                ends.append(self._all_at_once(loop, memory, [], most - turns)[1])
                turns, memory = most, None
                break
            turn = self._turn(loop, memory)
            times = most - turns if turn.again == memory else 1  # then the rest are the same
            self.profile.add(turn.profile, times)
            turns, memory = turns + turn.ran * times, turn.again
            ends.append(turn.left)
        self.frame.repeats = repeats
        return turns, mem.merged([*ends, self._last_test(loop, memory)])

    def _all_at_once(
        self, loop: Node, start: Memory, counters: list[Counter], most: int
    ) -> tuple[int, Memory | None]:
        """Finds a memory that covers the start of every turn."""
        covering = dict(start)
        for counter in counters:
            if isinstance(first := start.get(counter.variable), Interval):
                (low, high), room = self._span(counter.step, start), first.type.everything
                covering[counter.variable] = first._replace(
                    low=room.low if low < 0 else first.low,
                    high=room.high if high > 0 else first.high,
                )
        returns, widen = len(self.frame.returns), False
        while True:
            del self.frame.returns[returns:]
            turn = self._turn(loop, covering)
            wider = mem.merged([covering, turn.again], widen)
            if wider is None or wider == covering:
                break
            covering, widen = wider, True
        narrower = mem.merged([start, turn.again]) or start
        counted = [self._turns(each, start, narrower)[1] for each in counters]
        turns = min([most, *counted]) if turn.ran else 0
        self.profile.add(turn.profile, turns)
        last = self._last_test(loop, narrower)
        stops_early = kind_of(loop) == "DoWhile" or leaves_by(loop.stmt, "Break")
        return turns, turn.left if stops_early else last

    def _finish_counter(
        self, loop: Node, counter: Counter, turns: int, start: Memory, end: Memory
    ) -> None:
        first, (low, high) = start.get(counter.variable), self._span(counter.step, start)
        if isinstance(first, Interval) and not leaves_by(loop.stmt, "Break"):
            last = first._replace(low=first.low + turns * low, high=first.high + turns * high)
            end[counter.variable] = last

    def _turns(self, counter: Counter, start: Memory, later: Memory) -> tuple[int, int]:
        """The fewest and the most turns that a counter allows."""
        slowest, fastest = sorted(
            -counter.factor * each for each in self._span(counter.step, start)
        )
        if slowest < 1 or not self._compares_by_value(counter.test, later):
            return 0, _ENDLESS
        gaps = [self._span(each, start) for each in counter.at_start]
        if not gaps:
            gaps = [(0, self._span(counter.own, start)[1] + self._span(counter.rest, later)[1])]
        least, largest = gaps[0][0], min(high for _, high in gaps)
        if largest >= _ENDLESS:
            return 0, _ENDLESS
        return max(-(-least // fastest), 0), max(-(-largest // slowest), 0)

    def _compares_by_value(self, test: Node, memory: Memory) -> bool:
        """A negative number does not, against an unsigned one."""
        with self.uncounted():
            a, b = (self.value(side, dict(memory)) for side in (test.left, test.right))
        if not (isinstance(a, Interval) and isinstance(b, Interval)):
            return not isinstance(a, Interval) and not isinstance(b, Interval)
        return common_type(a.type, b.type).signed or min(a.low, b.low) >= 0

    def _span(self, total: Sum, memory: Memory) -> tuple[int, int]:
        low = high = total.constant
        for factor, node in total.terms.values():
            with self.uncounted():
                value = self.value(node, dict(memory))
            if not isinstance(value, Interval):
                return -(2**64), 2**64
            least, most = sorted((factor * value.low, factor * value.high))
            low, high = low + least, high + most
        return low, high
