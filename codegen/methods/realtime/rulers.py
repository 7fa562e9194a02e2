"""Positions as whole ticks, which are the words of the format `fixed` in every format.

A window then moves and wraps exactly, whatever the units and the offset of its range.
"""

from dataclasses import dataclass

from yaugen.codegen.expressions.graph import Expr, call, symbol
from yaugen.codegen.fixed.scales import PERIOD, Scale, state_scale
from yaugen.codegen.model.types import State
from yaugen.codegen.plan.values import Arithmetic, Binding, Number


@dataclass(frozen=True)
class Ruler:
    state: State
    scale: Scale
    low: int
    high: int

    @staticmethod
    def of(state: State) -> "Ruler":
        scale = state_scale(state)
        return Ruler(state, scale, scale.word(state.low), scale.word(state.high))

    @property
    def name(self) -> str:
        return self.state.name

    @property
    def periodic(self) -> bool:
        return self.state.periodic

    @property
    def span(self) -> int:
        return self.high - self.low

    @property
    def farthest(self) -> int:
        """That one step can take the state."""
        return PERIOD // 2 if self.periodic else self.span

    def bound(self, ticks: Number) -> Binding:
        return Binding(ticks, self.scale, max(-self.low, self.high))

    def ticks(self, value: Expr) -> Expr:
        return (value - self.scale.offset) / self.scale.unit

    def shorter_way(self, ticks: Expr) -> Expr:
        return ticks - PERIOD * call("floor", ticks / PERIOD + 0.5) if self.periodic else ticks

    def confined(self, maths: Arithmetic, ticks: Number) -> Number:
        """Of whole ticks: wrapped, or stopped at an edge."""
        if self.periodic:
            return maths.both(ticks + PERIOD // 2, PERIOD - 1) - PERIOD // 2
        return maths.clamp(ticks, self.low, self.high)

    @property
    def symbol(self) -> Expr:
        return symbol(self.name)
