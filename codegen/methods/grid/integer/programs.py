"""Compiles the grid's formulas for the dynamics to integer programs."""

import math
from collections.abc import Mapping

from yaugen.codegen.expressions.graph import TIME, ZERO, Expr, affine, call, symbol
from yaugen.codegen.expressions.lowering import Program as RealProgram
from yaugen.codegen.expressions.rewriting import Clocks
from yaugen.codegen.fixed import bookkeeping
from yaugen.codegen.fixed.arithmetic import LIMIT
from yaugen.codegen.fixed.lowering import Output, Program, Variable, interval_of, lower
from yaugen.codegen.fixed.scales import Scale, exponent_for, scales_of
from yaugen.codegen.methods.grid.design import GridDesign
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.geometry import Axis
from yaugen.codegen.methods.grid.symbols import SUBSTEP, plane_symbol, plane_symbols
from yaugen.codegen.model.types import State


def exponent_of(program: Program, output: str) -> int:
    """The output's word is in multiples of 2 to this power."""
    return round(math.log2(program.scales[output].unit))


def _shorter_way(turns: Expr) -> Expr:
    return turns - call("floor", turns + 0.5)


class Compiler:
    """Lowers the programs of one filter, which share their clocks."""

    def __init__(self, plan: GridDesign, axes: tuple[Axis, ...]) -> None:
        self.plan, self.model, self.roles, self.axes = plan, plan.model, plan.roles, axes
        self.extra_variables: dict[str, Variable] = {}
        self._clocks = Clocks()
        self._counts_steps = False

    def timing(self) -> bookkeeping.Timing:
        return bookkeeping.Timing.of(self.model, self._clocks, self._counts_steps)

    def formulas(self, program: RealProgram) -> Mapping[str, Expr]:
        return self.plan.formulas[id(program)]

    def unit(self, state: State) -> float:
        return scales_of(self.model).states[self.model.states.index(state)].unit

    def linear_range(self, state: State) -> tuple[int, int]:
        """A Gaussian ignores its range, so its mean may pass that by half of it on each side."""
        low, high = scales_of(self.model).state_ranges[self.model.states.index(state)]
        return low - (high - low) // 2 + 1, high + (high - low) // 2 - 1

    def variables(self) -> dict[str, Variable]:
        model, roles = self.model, self.roles
        found = bookkeeping.variables(model, self._clocks) | self.extra_variables
        found[SUBSTEP] = Variable("substep", Scale(1.0), 0, self.plan.sizes.substeps)
        for index, state in enumerate(model.states):
            own = found[state.name] = bookkeeping.state_variable(model, index)
            if state in roles.axes:
                a = roles.axes.index(state)
                axis = self.axes[a]
                found[state.name] = Variable(own.name, axis.scale, 0, axis.whole, a + 1)
            elif state in roles.linear:
                ends = self.linear_range(state)
                found[state.name] = Variable(own.name, own.scale, *ends, len(roles.axes))
        for index, sensor in enumerate(model.sensors):
            found[sensor.name] = bookkeeping.reading_variable(model, index)
        return found

    def lower(self, outputs: Mapping[str, Output]) -> Program:
        ready = {
            name: Output(self._clocks.apply(o.expr), o.scale, o.low, o.high, o.tolerance)
            for name, o in outputs.items()
        }
        self._counts_steps |= any(TIME in output.expr.symbols for output in ready.values())
        return lower(ready, self.variables())

    def size_of(self, expr: Expr) -> float:
        """A bound on the size of an expression."""
        expr = self._clocks.apply(expr)
        ranges = {
            name: (float(v.scale.value(v.low)), float(v.scale.value(v.high)))
            for name, v in self.variables().items()
        }
        return interval_of(expr, ranges).size

    def bounded(self, expr: Expr, most: float, finest: int) -> Output:
        """Saturates at `most`, in the finest power of two that holds it, down to 2^finest."""
        size = min(1.01 * self.size_of(expr), most)
        exponent = max(exponent_for(size), finest) if size else finest
        limit = min(int(most / 2.0**exponent), LIMIT)
        return Output(expr, Scale(2.0**exponent), -limit, limit)

    def moves(self, program: RealProgram, axis: int | None = None) -> Program:
        """move, blur and noise are fractions of a range. With no `axis`, each name ends in one."""
        outputs = {}
        for name, expr in self.formulas(program).items():
            if not name.startswith("move"):
                size = self.bounded(call("abs", expr), 1, -limits.SPAN_BITS)
                outputs[name] = Output(size.expr, size.scale, 0, size.high)
                continue
            state = self.roles.axes[int(name[-1]) if axis is None else axis]
            # A map may jump by whole turns, and the window may be carried by them.
            alike = expr.symbols.isdisjoint(other.name for other in self.roles.axes)
            if state.periodic and (alike or not self.model.continuous) and self.size_of(expr) > 0.5:
                expr = _shorter_way(expr)
            outputs[name] = self.bounded(expr, 2, -limits.SPAN_BITS)
        return self.lower(outputs)

    def known_motion(self) -> Program:
        """change{k} of each known state that moves, in its words."""
        outputs = {}
        changes = self.formulas(self.plan.known_motion).items()
        for state, (name, change) in zip(self.roles.known, changes, strict=True):
            if state.periodic and self.size_of(change) > state.span / 2:
                change = state.span * _shorter_way(change / state.span)
            if change is not ZERO:
                unit = self.unit(state)
                outputs[name] = self.bounded(change / unit, state.span / unit, -limits.KNOWN_BITS)
        return self.lower(outputs)

    def linear_motion(self, program: RealProgram) -> tuple[Program, dict[int, list[int]]]:
        """shift{plane} of each mean, and each covariance's change as a sum over its sources.

        rate{plane}_{source} multiplies that source plane. Source 0 stands for 1.
        """
        roles, formulas = self.roles, self.formulas(program)
        count, spans = len(roles.linear), [s.span / self.unit(s) for s in roles.linear]
        outputs, terms = {}, {}
        for plane, span in enumerate(spans, 1):
            shift = formulas[f"new{plane}"] - symbol(plane_symbol(plane))
            if shift is not ZERO:
                outputs[f"shift{plane}"] = Output(span * shift, Scale(1.0))
        sizes = {0: 1.0} | {
            roles.covariance_plane(i, j): spans[i] * spans[j] for i, j in roles.pairs
        }
        for plane in range(1 + count, roles.planes):
            change = formulas[f"new{plane}"] - symbol(plane_symbol(plane))
            parts = affine(change, plane_symbols(roles)[count:])
            assert parts is not None  # Lyapunov's equation is linear
            used = {
                source: part for source, part in zip(sizes, parts, strict=True) if part is not ZERO
            }
            terms[plane] = list(used)
            for source, part in used.items():
                outputs[f"rate{plane}_{source}"] = Output(part * (sizes[plane] / sizes[source]))
        return self.lower(outputs), terms
