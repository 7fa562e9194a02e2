"""Prints a lowered program as C expressions, with its order of operations intact."""

from collections import Counter
from dataclasses import dataclass

from yaugen.codegen.expressions.lowering import Operation, Program

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "negate": 3}
_ATOM = 4
_LONGEST_INLINE = 30  # characters; keeps lines readable


@dataclass(frozen=True)
class Statement:
    """One constant local, to be declared `level` loops deep."""

    name: str
    text: str
    level: int


def statements(program: Program, prefix: str) -> list[Statement]:
    operations = program.operations
    uses = Counter(arg for operation in operations for arg in operation.args)
    needed_deeper = {
        arg for op in operations for arg in op.args if operations[arg].level < op.level
    }
    names: dict[int, str] = {}
    for name, position in program.outputs.items():
        names.setdefault(position, name)

    lines: list[Statement] = []
    printed: list[tuple[str, int]] = []
    for position, operation in enumerate(operations):
        text, precedence = _print(operation, [printed[a] for a in operation.args], program, prefix)
        shared = uses[position] > 1 or position in needed_deeper or len(text) > _LONGEST_INLINE
        if operation.args and (position in names or shared):
            lines.append(Statement(names.get(position, f"v{len(lines)}"), text, operation.level))
            text, precedence = lines[-1].name, _ATOM
        printed.append((text, precedence))
    for name, position in program.outputs.items():
        if printed[position][0] != name:
            lines.append(Statement(name, printed[position][0], operations[position].level))
    return lines


def _print(
    operation: Operation, args: list[tuple[str, int]], program: Program, prefix: str
) -> tuple[str, int]:
    kind = operation.kind
    if kind == "constant":
        precedence = _PRECEDENCE["negate"] if operation.data < 0 else _ATOM
        return program.format.literal(operation.data), precedence
    if kind == "load":
        return program.variables[operation.data].name, _ATOM
    if kind not in _PRECEDENCE:
        function = f"table_{operation.data.name}" if kind == "table" else kind
        return f"{prefix}_{function}({', '.join(text for text, _ in args)})", _ATOM

    own = _PRECEDENCE[kind]
    # Floating-point sums do not associate: a right operand of equal rank keeps its brackets.
    right = args[-1][0] if args[-1][1] > own else f"({args[-1][0]})"
    if kind == "negate":
        return f"-{right}", own
    left = args[0][0] if args[0][1] >= own else f"({args[0][0]})"
    return f"{left} {kind} {right}", own
