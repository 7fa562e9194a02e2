"""Lowers the programs of a filter that evaluates the model at points."""

import re
from collections.abc import Mapping
from dataclasses import replace

from yaugen.codegen.expressions.graph import TIME, Expr
from yaugen.codegen.expressions.lowering import Program, Variable, lower
from yaugen.codegen.expressions.rewriting import Clocks, without_underflow
from yaugen.codegen.filtering import bookkeeping
from yaugen.codegen.filtering.variables import mix_symbol, unshadowed
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Format

SUBSTEP = "@substep"


class Lowerer:
    """The programs share their clocks. States change `state_level` loops deep."""

    def __init__(
        self, model: Model, number_format: Format, own: Mapping[str, Variable], state_level: int = 0
    ) -> None:
        self.model, self.format = model, number_format
        self.programs: list[Program] = []
        self._clocks, self._counts_steps = Clocks(), False
        self._variables = {**own, SUBSTEP: Variable("substep")}
        for state in model.states:
            size = max(abs(state.low), abs(state.high))
            self._variables[state.name] = Variable(f"x_{state.name}", state_level, size)
        for index, sensor in enumerate(model.sensors):
            noise = sensor.noise.number if isinstance(sensor, GaussianSensor) else None
            self._variables[sensor.name] = Variable(f"z_{sensor.name}", 0, noise or 1.0)
            self._variables[mix_symbol(index)] = Variable(f"mix{index}")

    def timing(self) -> bookkeeping.Timing:
        return bookkeeping.Timing.of(self.model, self._clocks, self._counts_steps)

    def books(self) -> set[str]:
        """The symbols of the inputs and of time."""
        return set(bookkeeping.variables(self.model, self._clocks))

    def lower(self, outputs: Mapping[str, Expr]) -> Program:
        self.programs.append(self.draft(outputs))
        return self.programs[-1]

    def draft(self, outputs: Mapping[str, Expr]) -> Program:
        """A program that the filter does not hold unless it is added to `programs`."""
        ready = {name: self._clocks.apply(without_underflow(e)) for name, e in outputs.items()}
        self._counts_steps |= any(TIME in expr.symbols for expr in ready.values())
        every = self._variables | bookkeeping.variables(self.model, self._clocks)
        return lower(ready, unshadowed(self.model, every), self.format)


def price(program: Program, repeats: int = 1) -> int:
    """Rough instructions, if what lies inside a loop runs `repeats` times."""
    outer = replace(program, operations=tuple(op for op in program.operations if not op.level))
    looped = len(outer.operations) < len(program.operations)
    return outer.price() + (repeats * program.price() if looped else 0)


def mentions(code: str, identifier: str) -> bool:
    """Whether a piece of C uses a name, comments aside."""
    return re.search(rf"(?<![\w.>]){identifier}\b", re.sub(r"/\*.*?\*/", "", code)) is not None
