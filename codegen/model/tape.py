"""Expressions flattened to a list of calls, for the simulator's inner loop."""

import math
import operator
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from yaugen.codegen.expressions.graph import FUNCTIONS, Expr, Table, symbol, walk

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
}
_ON_ARRAYS = _ARITHMETIC | {name: function for name, (_, function) in FUNCTIONS.items()}
_ON_FLOATS = _ARITHMETIC | {name: getattr(math, name, None) for name in FUNCTIONS}
_ON_FLOATS |= {
    "abs": abs,
    "max": lambda a, b: b if b > a or b != b else a,  # unlike the built-in, keeps a NaN
    "min": lambda a, b: b if b < a or b != b else a,
    "sign": lambda a: 1.0 if a > 0 else -1.0 if a < 0 else a,
}

_Call = tuple[Callable[..., Any], int, int | None]


class Tape:
    """Evaluates `outputs` from the values of `names`: plain floats, or arrays if `arrays`.

    One run is some ten times faster on floats than on arrays of one element. Call it with
    NumPy's warnings off.
    """

    def __init__(self, outputs: Sequence[Expr], names: Sequence[str], arrays: bool) -> None:
        nodes = list(walk(outputs))
        sums = [node.data for node in nodes if node.op == "sum"]
        numbers = list(dict.fromkeys(n for offset, weights in sums for n in (offset, *weights)))
        self._numbers = [np.array(number) for number in numbers] if arrays else numbers
        self._number_slots = {number: len(names) + i for i, number in enumerate(numbers)}
        self._slots = {symbol(name): i for i, name in enumerate(names)}
        self._first_result = len(names) + len(numbers)
        self._steps: list[tuple[str | Table, int, int | None]] = []
        for node in nodes:
            if node.op != "symbol":
                self._slots[node] = self._record(node)
        self._outputs = [self._slots[output] for output in outputs]
        self._array_calls = [(_array_function(op), a, b) for op, a, b in self._steps]
        self._calls = self._array_calls
        if not arrays:
            self._calls = [(_float_function(op), a, b) for op, a, b in self._steps]

    def __call__(self, values: list[Any]) -> list[Any]:
        try:
            return self._run(self._calls, values + self._numbers)
        except (ArithmeticError, ValueError):  # floats raise where NumPy gives inf or NaN
            slots = [np.float64(value) for value in values + self._numbers]
            return [float(result) for result in self._run(self._array_calls, slots)]

    def _run(self, calls: list[_Call], slots: list[Any]) -> list[Any]:
        push = slots.append
        for function, a, b in calls:
            push(function(slots[a]) if b is None else function(slots[a], slots[b]))
        return [slots[output] for output in self._outputs]

    def _emit(self, op: str | Table, a: int, b: int | None = None) -> int:
        self._steps.append((op, a, b))
        return self._first_result + len(self._steps) - 1

    def _record(self, node: Expr) -> int:
        args = [self._slots[arg] for arg in node.args]
        if node.op != "sum":
            return self._emit(node.data if node.op == "table" else node.op, *args)
        offset, weights = node.data
        total = self._number_slots[offset] if offset or not args else None
        for weight, term in zip(weights, args, strict=True):
            if weight == -1 and total is not None:
                total = self._emit("sub", total, term)
                continue
            scaled = term if weight == 1 else self._emit("mul", self._number_slots[weight], term)
            total = scaled if total is None else self._emit("add", total, scaled)
        assert total is not None
        return total


def _array_function(op: str | Table) -> Callable[..., Any]:
    if isinstance(op, Table):
        return partial(np.interp, xp=np.array(op.x), fp=np.array(op.y))
    return _ON_ARRAYS[op]


def _float_function(op: str | Table) -> Callable[..., Any]:
    if isinstance(op, Table):
        return partial(_interpolate, op.x, op.y)
    return _ON_FLOATS[op] or _ON_ARRAYS[op]


def _interpolate(x: Sequence[float], y: Sequence[float], value: float) -> float:
    i = min(max(bisect_right(x, value), 1), len(x) - 1)
    fraction = min(max((value - x[i - 1]) / (x[i] - x[i - 1]), 0.0), 1.0)
    return y[i - 1] + fraction * (y[i] - y[i - 1])
