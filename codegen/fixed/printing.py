"""Prints a program of integer operations as C declarations."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from yaugen.codegen.fixed.program import Operation, Program
from yaugen.codegen.fixed.wide import Wide

_LONGEST_INLINE = 48  # characters; keeps lines readable
_PHASES = ("phase_of", "wide_phase")
_WORDS_FROM_WIDES = ("wide_sign", "wide_angle")


@dataclass(frozen=True)
class Statement:
    """One constant local."""

    type: str
    name: str
    text: str
    level: int


@dataclass(frozen=True)
class Printer:
    function: Callable[[str], str]  # gives a library function's C name, and has it emitted
    array: Callable[[tuple[int, ...]], str]  # the same for a table

    def wide(self, value: Wide) -> str:
        return f"{self.function('wide_parts')}({value.mantissa}, {value.exponent})"

    def statements(self, program: Program) -> list[Statement]:
        operations = program.operations
        uses = Counter(arg for operation in operations for arg in operation.args)
        hoisted = {arg for op in operations for arg in op.args if operations[arg].level < op.level}
        names: dict[int, str] = {}
        for name, position in program.outputs.items():
            names.setdefault(position, name)

        lines: list[Statement] = []
        printed: list[str] = []
        for position, op in enumerate(operations):
            text = self._text(op, [printed[arg] for arg in op.args], program)
            shared = uses[position] > 1 or position in hoisted or len(text) > _LONGEST_INLINE
            if op.args and (position in names or shared or op.kind == "short_sum"):
                local = names.get(position, f"v{len(lines)}")
                lines.append(Statement(self._type(op), local, text, op.level))
                text = local
            printed.append(text)
        for name, position in program.outputs.items():
            if printed[position] != name:
                op = operations[position]
                lines.append(Statement(self._type(op), name, printed[position], op.level))
        return lines

    def _type(self, op: Operation) -> str:
        return {"word": "int32_t", "phase": "uint32_t"}.get(type_of(op)) or self.function(
            "wide_type"
        )

    def _text(self, op: Operation, args: list[str], program: Program) -> str:
        if op.kind == "constant":
            return self.wide(op.data) if isinstance(op.data, Wide) else str(op.data)
        if op.kind == "array":
            return self.array(op.data)
        if op.kind == "load":
            return program.variables[op.data].name
        if op.kind in ("sum", "short_sum"):
            return sum_text(op.kind, op.data, args, self.function)
        return f"{self.function(op.kind)}({', '.join(args)})"


def type_of(op: Operation) -> str:
    if op.kind in _PHASES:
        return "phase"
    is_wide = op.kind.startswith("wide") and op.kind not in _WORDS_FROM_WIDES
    return "wide" if is_wide or isinstance(op.data, Wide) else "word"


def sum_text(kind: str, data: Any, args: list[str], function: Callable[[str], str]) -> str:
    constant, factors, bits = data
    if kind == "sum":
        return f"{function('narrow')}({_sum(constant, factors, args, 'INT64_C')}, {bits})"
    total = _sum(constant + (1 << bits >> 1), factors, args, "INT32_C")
    return f"{function('shift_down')}({total}, {bits})" if bits else total


def _sum(constant: int, factors: tuple[int, ...], args: list[str], literal: str) -> str:
    terms = [
        (
            factor,
            arg
            if abs(factor) == 1 and literal == "INT32_C"
            else f"{literal}({abs(factor)}) * {arg}",
        )
        for factor, arg in zip(factors, args, strict=True)
    ]
    if constant:
        terms.append((constant, f"{literal}({abs(constant)})"))
    text = " ".join(f"{'-' if factor < 0 else '+'} {term}" for factor, term in terms)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
