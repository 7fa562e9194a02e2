"""The symbols of a grid filter's programs, and their names in C."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME, Expr, combine, rebuild, substitute, symbol, terms
from yaugen.codegen.expressions.lowering import Program, Variable, lower, unit_near
from yaugen.codegen.expressions.rewriting import Clocks, without_underflow
from yaugen.codegen.filtering import bookkeeping
from yaugen.codegen.filtering.variables import sensor_variables, unshadowed
from yaugen.codegen.methods.grid.roles import Roles
from yaugen.codegen.model.types import Model, State
from yaugen.codegen.numerics.formats import Array, Format

SUBSTEP = "@substep"


def plane_symbol(plane: int) -> str:
    return f"@plane{plane}"


def plane_symbols(roles: Roles) -> list[str]:
    return [plane_symbol(plane) for plane in range(1, roles.planes)]


def base_symbol(index: int) -> str:
    return f"@base{index}"


def middle_symbol(a: int) -> str:
    """The place of the middle of the window on an axis."""
    return f"@middle{a}"


def magnitude(state: State) -> float:
    return max(abs(state.low), abs(state.high))


@dataclass(frozen=True)
class NodeTable:
    """Part of an expression, worked out off-line at each node of one axis of a fixed grid."""

    symbol: str
    axis: int
    values: Array


class Lowerer:
    """Lowers the programs of one filter, which share their clocks.

    A linear state is `base + span * mean`. The base is one number for the filter, so the means
    at the nodes stay small and keep their precision in any units.
    """

    def __init__(
        self, model: Model, roles: Roles, number_format: Format, places: Sequence[Array]
    ) -> None:
        self.model, self.roles, self.format = model, roles, number_format
        self.places = places  # of a fixed grid; none in a window
        self.node_tables: list[NodeTable] = []
        self._exact_tables: list[Array] = []
        self._tabulated: dict[Expr, Expr] = {}
        self._clocks = Clocks()
        self._counts_steps = False

    def mean(self, index: int) -> Expr:
        return symbol(plane_symbol(1 + index))

    def covariance(self, i: int, j: int) -> Expr:
        return symbol(plane_symbol(self.roles.covariance_plane(i, j)))

    def timing(self) -> bookkeeping.Timing:
        return bookkeeping.Timing.of(self.model, self._clocks, self._counts_steps)

    def lower(self, outputs: Mapping[str, Expr]) -> Program:
        at_node = {
            state.name: symbol(base_symbol(index)) + state.span * self.mean(index)
            for index, state in enumerate(self.roles.linear)
        }
        ready = {
            name: self._clocks.apply(without_underflow(substitute(expr, at_node)))
            for name, expr in outputs.items()
        }
        if self.places:
            ready = {name: self._tabulate(expr) for name, expr in ready.items()}
        self._counts_steps |= any(TIME in expr.symbols for expr in ready.values())
        return lower(ready, self._variables(), self.format)

    def _tabulate(self, expr: Expr) -> Expr:
        """Replaces each largest part that depends on one axis alone by a table."""
        if expr not in self._tabulated:
            self._tabulated[expr] = self._table_of(expr) or self._tabulate_parts(expr)
        return self._tabulated[expr]

    def _tabulate_parts(self, expr: Expr) -> Expr:
        if expr.op != "sum":
            return rebuild(expr, [*map(self._tabulate, expr.args)])
        # The terms of a sum that depend on one axis share a table, with their coefficients.
        offset, parts = terms(expr)
        tables = []
        for state in self.roles.axes:
            own = [term for term in parts if term.symbols == {state.name}]
            if own and (table := self._table_of(combine((parts[term], term) for term in own))):
                tables.append((1.0, table))
                parts = {term: factor for term, factor in parts.items() if term not in own}
        rest = [(factor, self._tabulate(term)) for term, factor in parts.items()]
        return combine([*rest, *tables], offset)

    def _table_of(self, expr: Expr) -> Expr | None:
        for a, (state, places) in enumerate(zip(self.roles.axes, self.places, strict=True)):
            if expr.symbols == {state.name}:
                positions = state.low + state.span * places.astype(float) / float(places[-1])
                values = evaluate(expr, {state.name: np.minimum(positions, state.high)})
                if np.isfinite(values).all():
                    return self._stored(a, values)
        return None

    def _stored(self, a: int, values: Array) -> Expr:
        """As a multiple of a table that is there already, if one will do."""
        largest = int(np.abs(values).argmax())
        for table, exact in zip(self.node_tables, self._exact_tables, strict=True):
            if table.axis == a and exact[largest]:
                factor = float(values[largest] / exact[largest])
                if np.allclose(factor * exact, values, 0, 1e-13 * abs(values[largest])):
                    return factor * symbol(table.symbol)
        unit = unit_near(float(abs(values[largest])))
        scaled = np.where(np.abs(values) > 1e-30 * unit, values / unit, 0)
        name = f"@node{len(self.node_tables)}"
        self.node_tables.append(NodeTable(name, a, scaled.astype(self.format.real)))
        self._exact_tables.append(scaled)
        return unit * symbol(name)

    def _variables(self) -> dict[str, Variable]:
        roles = self.roles
        found = bookkeeping.variables(self.model, self._clocks)
        found[SUBSTEP] = Variable("substep")
        for state in roles.known:
            found[state.name] = Variable(f"x_{state.name}", 0, magnitude(state))
        for index, state in enumerate(roles.axes):
            found[state.name] = Variable(f"x_{state.name}", index + 1, magnitude(state))
            found[middle_symbol(index)] = Variable(f"middle_{state.name}", 0, magnitude(state))
        for index, state in enumerate(roles.linear):
            found[base_symbol(index)] = Variable(f"base_{state.name}", 0, magnitude(state))
        for plane in range(1, roles.planes):
            found[plane_symbol(plane)] = Variable(f"plane{plane}", len(roles.axes))
        for table in self.node_tables:
            found[table.symbol] = Variable(table.symbol.lstrip("@"), table.axis + 1)
        return unshadowed(self.model, found | sensor_variables(self.model))
