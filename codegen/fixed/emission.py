"""Gives each planned node its scale, and writes its integer operations.

Every operation saturates at LIMIT, so no product of two words passes 2^60. The factors of a sum
are chosen so that it stays within `LARGEST_SUM` whatever its arguments hold.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from yaugen.codegen.fixed.arithmetic import LIMIT, PERIOD
from yaugen.codegen.fixed.curves import polyline_table
from yaugen.codegen.fixed.nodes import Node
from yaugen.codegen.fixed.precision import is_wide
from yaugen.codegen.fixed.program import Operation
from yaugen.codegen.fixed.scales import exponent_for
from yaugen.codegen.fixed.tabulation import smallest_fit
from yaugen.codegen.fixed.wide import wide_constant

LARGEST_SUM = 2**62
_FULL_FACTOR = 2**26  # rounding a factor of this size costs less than a word of its term


@dataclass(frozen=True)
class Value:
    """An operation's result: a word times 2^exponent, or with no exponent a wide number."""

    position: int
    exponent: int | None
    bound: int = LIMIT
    source: int | None = None  # the wide number that it was rounded from


def _exponent(size: float) -> int:
    return exponent_for(max(size, 1e-290) * (1 + 2.0**-20))


class Emitter:
    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self._positions: dict[Operation, int] = {}
        self._values: dict[Node, Value] = {}

    def emit(self, kind: str, *args: int, data: Any = None, level: int = 0) -> int:
        level = max([level, *(self.operations[arg].level for arg in args)])
        operation = Operation(kind, args, data, level)
        if operation not in self._positions:
            self._positions[operation] = len(self.operations)
            self.operations.append(operation)
        return self._positions[operation]

    def constant(self, value: Any) -> int:
        return self.emit("constant", data=value)

    def clamped(self, position: int, low: int, high: int) -> int:
        return self.emit("clamp", position, self.constant(low), self.constant(high))

    def add(self, node: Node) -> None:
        """Its arguments must have been added."""
        value = self._operation(node)
        if value.exponent is None and not is_wide(node):
            exponent = _exponent(node.useful.size)
            narrowed = self.emit("word_of", value.position, self.constant(exponent))
            self._values[node] = Value(narrowed, exponent, source=value.position)
        else:
            self._values[node] = value

    def word(self, node: Node, exponent: int) -> int:
        """The node in a given scale."""
        value = self._values[node]
        if value.exponent == exponent:
            return value.position
        if node.kind == "sum" and (direct := self._word_sum(node, exponent)):
            return direct.position
        if value.exponent is None or abs(exponent - value.exponent) > 29:
            return self.emit("word_of", self.wide(node), self.constant(exponent))
        up, down = max(value.exponent - exponent, 0), max(exponent - value.exponent, 0)
        return self.emit("sum", value.position, data=(0, (2**up,), down))

    def wide(self, node: Node) -> int:
        value = self._values[node]
        if node.kind == "sum" and not node.args:
            return self.constant(wide_constant(node.data[0]))
        if value.exponent is None:
            return value.position
        if value.source is not None:
            return value.source
        return self.emit("wide", value.position, self.constant(value.exponent))

    def _operation(self, node: Node) -> Value:
        kind, args = node.kind, [self._values[arg] for arg in node.args]
        exponents = [arg.exponent for arg in args if arg.exponent is not None]
        words = len(exponents) == len(args)
        if kind == "load":
            symbol, exponent, low, high = node.data
            loaded = self.clamped(self.emit("load", data=symbol, level=node.level), low, high)
            return Value(loaded, exponent, max(-low, high))
        if kind in ("curve", "polyline"):
            return self._table(node)
        if kind == "angle":
            found = self.emit("wide_angle", *map(self.wide, node.args))
            return Value(found, -int(math.log2(PERIOD)), PERIOD // 2)
        if kind == "sign":
            return Value(self.emit("sign" if words else "wide_sign", args[0].position), 0, 1)
        if kind == "sine":
            name = "phase_of" if words else "wide_phase"
            phase = self.emit(name, args[0].position, *map(self.constant, exponents))
            return Value(self.emit("sine", phase), -30)
        if kind == "abs" and words:
            return Value(self.emit("abs", args[0].position), exponents[0], args[0].bound)
        if not is_wide(node) and (found_in_words := self._in_words(node, args, exponents)):
            return found_in_words
        return Value(self._in_wides(node), None)

    def _in_words(self, node: Node, args: list[Value], exponents: list[int]) -> Value | None:
        exponent = _exponent(node.useful.size)
        if node.kind == "sum":
            return self._word_sum(node, exponent)
        if node.kind in ("min", "max"):
            both = (self.word(arg, exponent) for arg in node.args)
            return Value(self.emit(f"{node.kind}imum", *both), exponent)
        if node.kind in ("mul", "square") and len(exponents) == len(args):
            exact = exponents[0] + exponents[-1]
            bits = self.constant(min(max(exponent - exact, 0), 62))
            product = self.emit("mul", args[0].position, args[-1].position, bits)
            return Value(product, max(exponent, exact))
        return None

    def _word_sum(self, node: Node, exponent: int) -> Value | None:
        """None if 64 bits cannot hold the large terms and resolve the small ones."""
        args, offset = [self._values[arg] for arg in node.args], node.data[0]
        try:
            offset = math.ldexp(offset, -exponent)
            exact = [
                math.ldexp(c, arg.exponent - exponent)
                for c, arg in zip(node.data[1], args, strict=True)
                if arg.exponent is not None
            ]
        except OverflowError:
            return None
        if len(exact) < len(args):
            return None
        if not args:
            return Value(self.constant(round(min(max(offset, -LIMIT), LIMIT))), exponent)
        largest = abs(offset) + sum(
            abs(c) * max(a.bound, 1) for c, a in zip(exact, args, strict=True)
        )
        if not largest < LARGEST_SUM / 4:
            return None
        bits = min(-exponent_for(largest + 1, LARGEST_SUM // 4), 60)
        constant, *factors = (round(math.ldexp(c, bits)) for c in (offset, *exact))
        error = sum(
            abs(c - factor / 2**bits) * arg.bound
            for c, factor, arg in zip(exact, factors, args, strict=True)
            if abs(factor) < _FULL_FACTOR
        )
        if error > 4 and math.ldexp(error, exponent) > node.tolerance:
            return None
        while bits and not any(number & 1 for number in (constant, *factors)):
            bits, constant, factors = bits - 1, constant // 2, [f // 2 for f in factors]
        if (constant, factors, bits) == (0, [1], 0):
            return Value(args[0].position, exponent, args[0].bound)
        positions, data = (arg.position for arg in args), (constant, tuple(factors), bits)
        reach = abs(constant) + sum(abs(f) * a.bound for f, a in zip(factors, args, strict=True))
        if reach + 2**bits < 2**31 and (bound := -(-reach >> bits)) <= LIMIT:
            return Value(self.emit("short_sum", *positions, data=data), exponent, bound)
        return Value(self.emit("sum", *positions, data=data), exponent)

    def _in_wides(self, node: Node) -> int:
        args = [self.wide(arg) for arg in node.args]
        if node.kind == "square":
            return self.emit("wide_mul", args[0], args[0])
        if node.kind != "sum":
            return self.emit(f"wide_{node.kind}", *args)
        total = self.constant(wide_constant(node.data[0])) if node.data[0] or not args else None
        for c, arg in sorted(
            zip(node.data[1], args, strict=True), key=lambda term: self.operations[term[1]].level
        ):
            if c == -1 and total is not None:
                total = self.emit("wide_sub", total, arg)
                continue
            term = arg if c == 1 else self.emit("wide_mul", self.constant(wide_constant(c)), arg)
            total = term if total is None else self.emit("wide_add", total, term)
        assert total is not None
        return total

    def _table(self, node: Node) -> Value:
        if node.kind == "curve":
            size, cubics = smallest_fit(node.data, node.tolerance)
            # `curve` adds a segment's coefficients in 32 bits.
            exponent = _exponent(float(np.abs(cubics).sum(axis=1).max()))
            entries = np.rint(np.ldexp(cubics, -exponent)).astype(int).ravel()
        else:
            exponent = _exponent(node.interval.size) + 2  # so that any slope fits a word
            entries = polyline_table(np.array(node.data[0]), np.ldexp(node.data[1], -exponent))
            size = len(entries) // 4
        table = self.emit("array", data=tuple(entries.tolist()))
        position = self.word(node.args[0], -30)
        return Value(self.emit(node.kind, table, self.constant(size), position), exponent)
