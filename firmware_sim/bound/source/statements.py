"""Runs functions on intervals, once for each distinct set of arguments, and counts as it goes."""

from __future__ import annotations

from collections.abc import Sequence

from yaugen.firmware_sim.bound.errors import NoBoundError
from yaugen.firmware_sim.bound.source import memory as mem
from yaugen.firmware_sim.bound.source import notes
from yaugen.firmware_sim.bound.source.counters import Counters
from yaugen.firmware_sim.bound.source.datatypes import PointerTo, Variable, is_followed
from yaugen.firmware_sim.bound.source.effects import Effects
from yaugen.firmware_sim.bound.source.expressions import Outcome, UnreachableError, is_logical
from yaugen.firmware_sim.bound.source.intervals import Interval, exactly
from yaugen.firmware_sim.bound.source.loops import Frame, LoopRunner
from yaugen.firmware_sim.bound.source.memory import EscapeError, Memory, Place, Value
from yaugen.firmware_sim.bound.source.parsing import Node, arguments_of, callee_of, kind_of
from yaugen.firmware_sim.bound.source.profile import Profile
from yaugen.firmware_sim.bound.source.program import Function, Program, unsupported

_BUILT_IN: dict[str | None, Value] = {
    "__builtin_clz": Interval(0, 31),
    "__builtin_expect": None,
    "__builtin_fabs": None,
    "__builtin_fabsf": None,
}


def profile_of(program: Program, function: Function) -> Profile:
    """For any arguments, and any filter that keeps to its `always` notes."""
    effects, state = Effects(program), Variable("filter", program.filter)
    counters, escaped = Counters(program, effects), set[Variable]()
    while True:
        runner = _Runner(program, effects, escaped, counters)
        arguments: list[Value] = [None] * len(function.parameters)
        arguments[0] = runner.place_of(state)
        try:
            return runner.run_function(function, arguments, {state: None})[1]
        except EscapeError as error:
            escaped.add(error.variable)


class _Runner(LoopRunner):
    def __init__(
        self, program: Program, effects: Effects, escaped: set[Variable], counters: Counters
    ) -> None:
        super().__init__(program, effects, escaped, counters)
        self._known: dict[object, tuple[list[Outcome], Profile]] = {}
        self._profiles: dict[object, Profile] = {}

    def call(self, node: Node, memory: Memory) -> list[Outcome]:
        name = callee_of(node)
        arguments = [self.value(each, memory) for each in arguments_of(node)]
        if name in _BUILT_IN:
            return [(_BUILT_IN[name], memory)]
        if (function := self.program.functions.get(name or "")) is None:
            raise NoBoundError(f"line {node.coord.line} calls a function from outside the filter")
        try:
            outcomes, profile = self.run_function(function, arguments, memory)
        except NoBoundError as error:
            raise NoBoundError(f"{error}, from line {node.coord.line}") from None
        if function.has_loops and outcomes:
            self.profile.calls[self.line_of(node), function, profile] += 1
        return [(value, memory | after) for value, after in outcomes]

    def run_function(
        self, function: Function, arguments: list[Value], memory: Memory
    ) -> tuple[list[Outcome], Profile]:
        """The outcomes hold only the variables that the arguments lead to."""
        pairs = zip(arguments, function.parameters, strict=True)
        arguments = [mem.converted(value, parameter.type) for value, parameter in pairs]
        shared: Memory = {}
        pending = list(arguments)
        while pending:
            for pointer in mem.pointers_in(pending.pop()):
                if pointer.variable not in shared:
                    shared[pointer.variable] = memory.get(pointer.variable)
                    pending.append(shared[pointer.variable])
        if not (shared or function.has_loops or is_followed(function.result)):
            return [(None, {})], Profile()
        key = (function, *arguments, *shared.values())
        if key not in self._known:
            outer = self.frame, self.profile
            self.frame, self.profile = Frame(function), Profile()
            outcomes = self._enter(function, arguments, shared)
            for line, total in self.frame.totals.items():
                self.profile.turns[line] = min(self.profile.turns[line], total)
            self._known[key] = outcomes, self._profiles.setdefault(self.profile.key, self.profile)
            self.frame, self.profile = outer
        return self._known[key]

    def _enter(self, function: Function, arguments: list[Value], shared: Memory) -> list[Outcome]:
        memory, filters = dict(shared), []
        for parameter, value in zip(function.parameters, arguments, strict=True):
            self._define(parameter, value, memory)
            if parameter.type == PointerTo(self.program.filter) and isinstance(value, Place):
                filters = [] if function in self.program.invariants else [value]
        end = self.run(function.body, self._within_invariants(filters, memory))
        returns = [*self.frame.returns, (None, end)]
        outcomes = []
        for is_zero in (True, False):  # kept apart, since callers branch on it
            ways = [way for way in returns if way[1] is not None and _is_zero(way[0]) == is_zero]
            after = mem.merged(
                {each: way[each] for each in shared} for _, way in ways if way is not None
            )
            if (after := self._within_invariants(filters, after)) is not None:
                value = ways[0][0]
                for other, _ in ways:
                    value = mem.joined(value, other)
                outcomes.append((value, after))
        return outcomes

    def _within_invariants(self, filters: list[Place], memory: Memory | None) -> Memory | None:
        for invariant in self.program.invariants if filters else ():
            if memory is not None:
                outcomes, _ = self.run_function(invariant, list(filters), memory)
                memory = memory | outcomes[0][1] if outcomes else None
        return memory

    def _define(self, variable: Variable, value: Value, memory: Memory) -> None:
        if self.place_of(variable):
            memory[variable] = value
        else:
            mem.forget(value)

    def run(self, node: Node, memory: Memory | None, before: Sequence[Node] = ()) -> Memory | None:
        if memory is None or node is None:
            return memory
        try:
            return self._statement(node, memory, before)
        except UnreachableError:
            return None

    def _statement(self, node: Node, memory: Memory, before: Sequence[Node]) -> Memory | None:
        match kind_of(node):
            case "Compound" | "DeclList":
                return self._block(list(node), memory)
            case "Decl":
                if (variable := self.program.variables.get(node)) and not variable.is_table:
                    value = node.init and self.initial(node.init, variable.type, memory)
                    self._define(variable, value, memory)
            case "If":
                holds, fails = self.branches(node.cond, memory)
                return mem.merged([self.run(node.iftrue, holds), self.run(node.iffalse, fails)])
            case "For" | "While" | "DoWhile":
                return self.run_loop(node, memory, before)
            case "Switch":
                return self._switch(node, memory)
            case "Break" | "Continue":
                jumps = self.frame.breaks if kind_of(node) == "Break" else self.frame.continues
                jumps.append(memory)
                return None
            case "Return":
                self._return(node.expr, memory)
                return None
            case "FuncCall" if callee_of(node) == notes.HERE:
                with self.uncounted():
                    return self.branches(arguments_of(node)[0], memory)[0]
            case "EmptyStatement" | "Typedef":
                pass
            case _:
                self.value(node, memory)
        return memory

    def _block(self, statements: list[Node], memory: Memory | None) -> Memory | None:
        for index, statement in enumerate(statements):
            memory = self.run(statement, memory, statements[:index])
        return memory

    def _return(self, node: Node, memory: Memory) -> None:
        ways: list[tuple[Value, Memory | None]]
        if is_logical(node):
            ways = list(zip((exactly(1), exactly(0)), self.branches(node, memory), strict=True))
        else:
            ways = [(node and self.value(node, memory), memory)]
        result = self.frame.function.result
        self.frame.returns += [(mem.converted(value, result), after) for value, after in ways]

    def _switch(self, node: Node, memory: Memory) -> Memory | None:
        chosen, cases = self.value(node.cond, memory), list(node.stmt)
        if strays := [case for case in cases if kind_of(case) not in ("Case", "Default")]:
            raise unsupported(strays[0])
        labels = {c: self.value(c.expr, memory) for c in cases if kind_of(c) == "Case"}
        taken, misses = set(labels), True
        if isinstance(chosen, Interval):
            taken = {
                case
                for case, label in labels.items()
                if not isinstance(label, Interval) or chosen.low <= label.low <= chosen.high
            }
            misses = len(taken) <= chosen.high - chosen.low
        outer, self.frame.breaks, flowing = self.frame.breaks, [], None
        for case in cases:
            entered = case in taken or (misses and case not in labels)
            flowing = self._block(
                case.stmts, mem.merged([flowing, dict(memory) if entered else None])
            )
        ends, self.frame.breaks = self.frame.breaks, outer
        return mem.merged(
            [flowing, *ends, memory if misses and len(labels) == len(cases) else None]
        )


def _is_zero(value: Value) -> bool:
    return isinstance(value, Interval) and value.low == value.high == 0
