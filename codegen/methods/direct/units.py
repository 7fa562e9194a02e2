"""The coordinates that a direct filter computes in, and the programs that it runs."""

import math
from collections.abc import Mapping

import numpy as np

from yaugen.codegen.expressions.graph import TIME, Expr, substitute, symbol
from yaugen.codegen.expressions.lowering import Program, Variable, lower
from yaugen.codegen.expressions.rewriting import Clocks, without_underflow
from yaugen.codegen.filtering import bookkeeping
from yaugen.codegen.filtering.variables import check_ranges, sensor_variables, unshadowed
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array, Format


class Units:
    """A state is `centre + unit * coordinate`, so that every range is about one unit long."""

    def __init__(self, model: Model, number_format: Format) -> None:
        self.names = [state.name for state in model.states]
        check_ranges(model, number_format)
        nearest_zero = [min(max(0.0, state.low), state.high) for state in model.states]
        self.centre = np.array(nearest_zero, number_format.real).astype(float)
        self.unit = np.array([2.0 ** round(math.log2(state.span)) for state in model.states])
        self.low = self.coordinates(np.array([state.low for state in model.states]))
        self.high = self.coordinates(np.array([state.high for state in model.states]))

    def coordinates(self, states: Array) -> Array:
        return np.asarray((states - self.centre) / self.unit)

    def states(self, coordinates: Array) -> Array:
        return np.asarray(self.centre + self.unit * coordinates)

    def rescale(self, expr: Expr) -> Expr:
        """`expr` with each state's name standing for its coordinate."""
        each = zip(self.names, self.centre.tolist(), self.unit.tolist(), strict=True)
        return substitute(expr, {name: centre + unit * symbol(name) for name, centre, unit in each})


class Lowerer:
    """Lowers the programs of one filter, which share their clocks. States are one loop deep."""

    def __init__(self, model: Model, number_format: Format) -> None:
        self.model, self.format = model, number_format
        self.programs: list[Program] = []
        self._clocks = Clocks()

    def clock(self, period: float) -> int:
        """The index of a phase that turns once in `period`."""
        if 1 / period not in self._clocks.rates:
            self._clocks.rates.append(1 / period)
        return self._clocks.rates.index(1 / period)

    def timing(self) -> bookkeeping.Timing:
        counts_steps = any(program.uses(TIME) for program in self.programs)
        return bookkeeping.Timing.of(self.model, self._clocks, counts_steps)

    def lower(self, outputs: Mapping[str, Expr]) -> Program:
        ready = {name: self._clocks.apply(without_underflow(e)) for name, e in outputs.items()}
        self.programs.append(lower(ready, self._variables(), self.format))
        return self.programs[-1]

    def _variables(self) -> dict[str, Variable]:
        found = bookkeeping.variables(self.model, self._clocks)
        for state in self.model.states:
            found[state.name] = Variable(f"x_{state.name}", 1)
        return unshadowed(self.model, found | sensor_variables(self.model))
