"""Axes and starting densities in integer positions."""

from __future__ import annotations

from dataclasses import dataclass

from yaugen.codegen.fixed.arithmetic import clamp
from yaugen.codegen.fixed.scales import LARGEST, Scale, scales_of
from yaugen.codegen.methods.grid import blueprint as real
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.model.types import State


@dataclass(frozen=True)
class Axis:
    """A position runs from 0 to `whole` over the range."""

    state: State
    nodes: int
    fewest_cells: int
    most_cells: int
    detail_cells: tuple[int, ...]
    whole: int
    low: int  # these two are in the state's words
    span: int

    @property
    def words(self) -> tuple[int, int]:
        """For each position, in Q16; then 16 more bits."""
        return divmod((self.span << 32) // self.whole, 2**16)

    def in_words(self, positions: int) -> int:
        high, low = self.words
        return (positions * high >> 16) + (positions * low >> 32)

    @property
    def scale(self) -> Scale:
        return Scale(self.state.span / self.whole, self.state.low)


def axis_of(plan: real.GridBlueprint, a: int) -> Axis:
    axis = plan.axes[a]
    low, high = scales_of(plan.model).state_ranges[plan.model.states.index(axis.state)]
    fewest, most, whole = axis.fewest_cells, axis.most_cells, 2**29
    if plan.sizes.window:
        whole = fewest << (30 - fewest.bit_length())
        most = whole >> limits.FINEST_LEVEL
    return Axis(axis.state, axis.nodes, fewest, most, axis.detail_cells, whole, low, high - low)


@dataclass(frozen=True)
class Bell:
    """A Gaussian cut off `reach` from its centre, which lies `lean` Q16 stds past its mean."""

    std: int
    centre: int
    reach: int
    lean: int = 0


@dataclass(frozen=True)
class Start:
    bells: tuple[Bell, ...]
    linear: tuple[int, ...]  # the mean and the std of each, in words


def start_of(plan: real.GridBlueprint, axes: tuple[Axis, ...], start: real.Start) -> Start:
    bells = []
    for axis, bell in zip(axes, start.axes, strict=True):
        centre = bell.place % 1 if axis.state.periodic else min(max(bell.place, 0), 1)
        lean = 0 if axis.state.periodic else (centre - bell.place) / max(bell.width, 1e-12)
        lengths = (min(bell.width, 1e4), centre, min(bell.reach, 1))
        std, middle, reach = (round(length * axis.whole) for length in lengths)
        most = limits.MOST_LEAN
        bells.append(Bell(std, middle, reach, clamp(limits.q(lean, 16), -most, most)))
    linear = []
    for state, (mean, width) in zip(plan.roles.linear, start.linear, strict=True):
        scale = scales_of(plan.model).states[plan.model.states.index(state)]
        linear += [scale.word(mean), min(round(width * state.span / scale.unit), LARGEST)]
    return Start(tuple(bells), tuple(linear))
