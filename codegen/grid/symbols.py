"""The symbols of a grid filter's programs, and their names in C."""

from collections.abc import Mapping
from dataclasses import replace

from yaugen.codegen import bookkeeping
from yaugen.codegen.expressions.graph import TIME, Expr, substitute, symbol
from yaugen.codegen.expressions.lowering import Program, Variable, lower
from yaugen.codegen.expressions.rewriting import Clocks, without_underflow
from yaugen.codegen.grid.roles import Roles
from yaugen.codegen.model.types import GaussianSensor, Model, State
from yaugen.codegen.numerics.formats import Format

SUBSTEP = "@substep"


def plane_symbol(plane: int) -> str:
    return f"@plane{plane}"


def plane_symbols(roles: Roles) -> list[str]:
    return [plane_symbol(plane) for plane in range(1, roles.planes)]


def base_symbol(index: int) -> str:
    return f"@base{index}"


def mix_symbol(sensor: int) -> str:
    return f"@mix{sensor}"


def magnitude(state: State) -> float:
    return max(abs(state.low), abs(state.high))


class Lowerer:
    """Lowers the programs of one filter, which share their clocks.

    A linear state is `base + span * mean`. The base is one number for the filter, so the means
    at the nodes stay small and keep their precision in any units.
    """

    def __init__(self, model: Model, roles: Roles, number_format: Format) -> None:
        self.model, self.roles, self.format = model, roles, number_format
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
        self._counts_steps |= any(TIME in expr.symbols for expr in ready.values())
        return lower(ready, self._variables(), self.format)

    def _variables(self) -> dict[str, Variable]:
        roles = self.roles
        found = bookkeeping.variables(self.model, self._clocks)
        found[SUBSTEP] = Variable("substep")
        for state in roles.known:
            found[state.name] = Variable(f"x_{state.name}", 0, magnitude(state))
        for index, state in enumerate(roles.axes):
            found[state.name] = Variable(f"x_{state.name}", index + 1, magnitude(state))
        for index, state in enumerate(roles.linear):
            found[base_symbol(index)] = Variable(f"base_{state.name}", 0, magnitude(state))
        for plane in range(1, roles.planes):
            found[plane_symbol(plane)] = Variable(f"plane{plane}", len(roles.axes))
        for index, sensor in enumerate(self.model.sensors):
            size = sensor.noise.number if isinstance(sensor, GaussianSensor) else None
            found[sensor.name] = Variable(f"z_{sensor.name}", 0, size or 1.0)
            found[mix_symbol(index)] = Variable(f"mix{index}")
        # In a model named `x`, a local `x_real` would hide the filter's own names.
        taken = f"{self.model.name}_"
        return {
            key: replace(local, name=f"v{local.name}") if local.name.startswith(taken) else local
            for key, local in found.items()
        }
