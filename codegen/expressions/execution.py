"""Runs a lowered program in NumPy, in the program's number format."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

from yaugen.codegen.expressions.lowering import Operation, Program
from yaugen.codegen.expressions.tables import lookup
from yaugen.codegen.numerics.elementary import elementary
from yaugen.codegen.numerics.formats import Real

ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negate": operator.neg,
}


class Executable:
    """A callable program. It can overflow as the C does, so call it with NumPy's warnings off."""

    def __init__(self, program: Program) -> None:
        self._outputs = program.outputs
        self._initial: list[Real] = [None] * len(program.operations)
        self._loads: list[tuple[int, str]] = []
        self._steps: list[tuple[int, Callable[..., Any], tuple[int, ...]]] = []
        for position, operation in enumerate(program.operations):
            if operation.kind == "constant":
                self._initial[position] = program.format.real(operation.data)
            elif operation.kind == "load":
                self._loads.append((position, operation.data))
            else:
                self._steps.append((position, _function(operation, program), operation.args))

    def __call__(self, symbols: Mapping[str, Real]) -> dict[str, Real]:
        values = self._initial.copy()
        for position, name in self._loads:
            values[position] = symbols[name]
        for position, function, args in self._steps:
            values[position] = function(*[values[arg] for arg in args])
        return {name: values[position] for name, position in self._outputs.items()}


def _function(operation: Operation, program: Program) -> Callable[..., Any]:
    if operation.kind == "table":
        return lookup(operation.data, program.format)
    return ARITHMETIC.get(operation.kind) or getattr(elementary(program.format), operation.kind)
