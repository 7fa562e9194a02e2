"""Counted loops: the test compares two sums, and every turn narrows the gap between them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pycparser import c_generator

from yaugen.firmware_sim.bound.source.datatypes import ArrayOf, PointerTo, Variable
from yaugen.firmware_sim.bound.source.effects import Effects, Name
from yaugen.firmware_sim.bound.source.intervals import INT, Integer, literal
from yaugen.firmware_sim.bound.source.parsing import Node, kind_of, target_of, walk
from yaugen.firmware_sim.bound.source.program import LOOPS, Program

Key: TypeAlias = Variable | str  # a variable, or the text of another term


@dataclass(frozen=True)
class Sum:
    """A constant, and whole multiples of terms."""

    constant: int
    terms: dict[Key, tuple[int, Node]]

    def plus(self, other: "Sum", times: int = 1) -> "Sum":
        terms = dict(self.terms)
        for key, (factor, node) in other.terms.items():
            terms[key] = (terms.get(key, (0,))[0] + times * factor, node)
        kept = {key: term for key, term in terms.items() if term[0]}
        return Sum(self.constant + times * other.constant, kept)


_NOTHING = Sum(0, {})


@dataclass(frozen=True)
class Counter:
    """The loop goes on only while `own + rest` is positive."""

    test: Node
    variable: Variable
    step: Sum  # what each turn adds to the variable
    own: Sum  # the variable's part of the gap, which matters at the start
    rest: Sum
    at_start: tuple[Sum, ...]  # upper bounds on the first gap; none if `rest` can change

    @property
    def factor(self) -> int:
        return self.own.terms[self.variable][0]


class Counters:
    def __init__(self, program: Program, effects: Effects) -> None:
        self._program, self._effects = program, effects
        self._found: dict[Node, list[Counter]] = {}

    def of(self, loop: Node, before: Sequence[Node]) -> list[Counter]:
        """`before` has the statements that lead up to the loop in its block."""
        if loop not in self._found:
            start = getattr(loop, "init", None)
            lead = [*before, *([] if start is None else getattr(start, "decls", [start]))]
            tests = [] if kind_of(loop) == "DoWhile" else _conjuncts(loop.cond)
            self._found[loop] = [each for test in tests for each in self._of(loop, test, lead)]
        return self._found[loop]

    def _of(self, loop: Node, test: Node, lead: list[Node]) -> Iterator[Counter]:
        if (gap := self._gap(test)) is None:
            return
        parts = [loop.cond, loop.stmt, getattr(loop, "next", None)]
        changed = frozenset().union(*map(self._effects.changes, parts))
        for key, term in gap.terms.items():
            if isinstance(key, Variable) and (step := self._step(key, loop, parts)):
                own = Sum(0, {key: term})
                rest = gap.plus(own, -1)
                at_start = self._first_gaps(gap, lead) if self._is_steady(rest, changed) else ()
                yield Counter(test, key, step, own, rest, tuple(at_start))

    def _gap(self, test: Node) -> Sum | None:
        if kind_of(test) != "BinaryOp" or test.op not in ("<", "<=", ">", ">="):
            return None
        low, high = (test.left, test.right) if "<" in test.op else (test.right, test.left)
        return Sum(int("=" in test.op), {}).plus(self._sum(high)).plus(self._sum(low), -1)

    def _sum(self, node: Node) -> Sum:
        if kind_of(node) == "Constant" and node.type.endswith("int"):
            return Sum(literal(node.value).low, {})
        if kind_of(node) == "UnaryOp" and node.op == "-" and self._cannot_wrap(node.expr):
            return _NOTHING.plus(self._sum(node.expr), -1)
        if kind_of(node) == "BinaryOp" and node.op in ("+", "-", "*") and self._cannot_wrap(node):
            left, right = self._sum(node.left), self._sum(node.right)
            if node.op != "*":
                return left.plus(right, 1 if node.op == "+" else -1)
            for factor, other in ((left, right), (right, left)):
                if not factor.terms:
                    return _NOTHING.plus(other, factor.constant)
        key = self._program.variables.get(node) or str(c_generator.CGenerator().visit(node))
        return Sum(0, {key: (1, node)})

    def _cannot_wrap(self, node: Node) -> bool:
        if kind_of(node) == "Constant":
            return bool(node.type == "int") and literal(node.value).type.signed
        if kind_of(node) == "BinaryOp" or getattr(node, "op", "") == "-":
            return all(map(self._cannot_wrap, node))
        of = self._program.type_of(node)
        if isinstance(of, Integer):
            return of.signed or of.bits < 32
        return isinstance(of, PointerTo | ArrayOf)

    def _step(self, variable: Variable, loop: Node, parts: list[Node]) -> Sum | None:
        """What every turn adds, if just one statement changes the variable."""
        variables, of = self._program.variables, variable.type
        writes = [
            n for part in parts for n in walk(part) if variables.get(target_of(n)) is variable
        ]
        wide = isinstance(of, PointerTo) or (isinstance(of, Integer) and of.bits >= 32)
        if len(writes) != 1 or not wide or not self._effects.is_private(variable):
            return None
        write, last = writes[0], getattr(loop, "next", None)
        certain = list(getattr(last, "exprs", [last]))
        if not leaves_by(loop.stmt, "Continue"):
            certain += getattr(loop.stmt, "block_items", None) or []
        if write not in certain or write.op not in ("+=", "-=", "++", "--", "p++", "p--"):
            return None
        size = self._sum(write.rvalue) if kind_of(write) == "Assignment" else Sum(1, {})
        inside = {variables.get(n) for n in walk(loop.stmt) if kind_of(n) == "Decl"}
        if any(variables.get(n) in inside - {None} for n in walk(write)):
            return None
        changed = frozenset().union(*map(self._effects.changes, parts))
        return (
            _NOTHING.plus(size, 1 if "+" in write.op else -1)
            if self._is_steady(size, changed)
            else None
        )

    def _is_steady(self, total: Sum, changed: frozenset[Name]) -> bool:
        nodes = [node for _, node in total.terms.values()]
        return all(self._effects.is_pure(n) and not self._effects.reads(n) & changed for n in nodes)

    def _first_gaps(self, gap: Sum, lead: list[Node]) -> Iterator[Sum]:
        """Works back through definitions, and through a loop that left only a remainder."""
        yield gap
        changed: frozenset[Name] = frozenset()
        for statement in reversed(lead):
            if kind_of(statement) in ("For", "While") and not leaves_by(statement.stmt, "Break"):
                spent = self._gap(statement.cond)  # which is not positive now
                if spent and self._is_steady(spent, changed):
                    yield gap.plus(spent, -1)
            defined = (
                self._program.variables.get(statement) if kind_of(statement) == "Decl" else None
            )
            is_current = defined in gap.terms and defined not in changed
            if defined and is_current and statement.init is not None:
                value = self._sum(statement.init)
                fits = defined.type == INT or isinstance(defined.type, PointerTo)
                plain = fits and self._cannot_wrap(statement.init)
                if plain and self._effects.is_private(defined) and self._is_steady(value, changed):
                    term = gap.terms[defined]
                    gap = gap.plus(Sum(0, {defined: term}), -1).plus(value, term[0])
                    yield gap
            changed |= self._effects.changes(statement)


def leaves_by(body: Node, jump: str) -> bool:
    """Whether a loop's body has a `Break` or a `Continue` of that loop."""
    if kind_of(body) in LOOPS or (kind_of(body) == "Switch" and jump == "Break"):
        return False
    return kind_of(body) == jump or any(leaves_by(child, jump) for child in body)


def _conjuncts(test: Node) -> list[Node]:
    if getattr(test, "op", "") == "&&":
        return _conjuncts(test.left) + _conjuncts(test.right)
    return [] if test is None else [test]
