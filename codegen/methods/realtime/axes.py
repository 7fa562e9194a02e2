"""The nodes of one axis: a window that moves and zooms, or a box that slides over stored nodes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.methods.realtime.rulers import Ruler
from yaugen.codegen.model.types import State
from yaugen.codegen.plan.builder import Builder, Cells
from yaugen.codegen.plan.values import Number

_FINEST = 32  # ticks between two nodes


@dataclass(frozen=True)
class Frame:
    """A place of c cells is at `origin + spacing * c` ticks."""

    origin: Number
    spacing: Number


@dataclass(frozen=True)
class Folding:
    table: Cells
    ring: Number

    def __getitem__(self, cell: Number) -> Number:
        """Cells count from the first that it was made for."""
        return self.table[self.ring, cell]


class Axis(ABC):
    ends: tuple[float, float]  # of any place, in cells
    reach: float  # the most cells from the middle node to another

    def __init__(self, b: Builder, state: State, nodes: int) -> None:
        self._b, self.nodes, self.ruler = b, nodes, Ruler.of(state)
        self.name, self.periodic = state.name, state.periodic

    @property
    @abstractmethod
    def frame(self) -> Frame: ...

    @abstractmethod
    def position(self, frame: Frame, index: Number) -> Number:
        """Of a node, in ticks."""

    @abstractmethod
    def cover(self, low: Number, high: Number) -> None:
        """Puts the nodes on this stretch of ticks, as far as they can be."""

    def cell(self, index: Number) -> Number:
        """The place of a node, in cells."""
        return index

    def offset(self, index: Number) -> Number:
        """From the middle node."""
        return index - self.nodes // 2

    def width(self, index: Number) -> Number:
        """Of the stretch that a node stands for, in cells."""
        return 1.0

    def between(self, index: Number, fraction: Number) -> Number:
        """The place of a point up to half a node from one."""
        return self.cell(index) + fraction * self.width(index)

    def index_at(self, cells: Number) -> Number:
        """The inverse of that, with a fraction."""
        return cells

    def is_ring(self, frame: Frame) -> Number:
        """Whether the nodes go all the way round."""
        return 0

    def node_of(self, frame: Frame, cells: range, mirror: bool) -> Folding:
        """Past the window's end, a ring goes on. Any other mirrors, or stays on its last node."""
        every, count = np.array(cells), self.nodes
        there_and_back = every % (2 * count)
        mirrored = np.minimum(there_and_back, 2 * count - 1 - there_and_back)
        rows = [mirrored if mirror else every.clip(0, count - 1), *[every % count] * self.periodic]
        comment = f"The node for each cell from {cells[0]} on" + "; then in a ring" * self.periodic
        table = self._b.table("nodes", np.array(rows), comment + ".")
        return Folding(table, self.is_ring(frame))


class Window(Axis):
    """Node i is the middle of cell i. The spacing is an even number of ticks."""

    def __init__(self, b: Builder, state: State, nodes: int) -> None:
        super().__init__(b, state, nodes)
        ruler, real = self.ruler, b.maths.format
        self.ends, self.reach = (-0.5, nodes - 0.5), nodes // 2
        self.widest = ruler.span // nodes & ~1
        rounding = 0 if real.fixed else float(real.info.eps) * max(-state.low, state.high)
        self.finest = min(max(_FINEST, math.ceil(rounding / ruler.scale.unit) & ~1), self.widest)
        places, spacings = (ruler.low, ruler.high), (self.finest, self.widest)
        self._origin = b.store(f"origin_{self.name}", (), places, "of the first node, in ticks")
        self._spacing = b.store(f"spacing_{self.name}", (), spacings, "in ticks")

    @property
    def frame(self) -> Frame:
        return Frame(self._origin.value, self._spacing.value)

    @frame.setter
    def frame(self, frame: Frame) -> None:
        self._origin.value, self._spacing.value = frame.origin, frame.spacing

    def framed(self, middle: Number, spacing: Number, drifts: bool = False) -> Frame:
        """The window with about this middle and spacing that lies in the range.

        One that `drifts` backs off from an edge by whole cells, so its nodes still move exactly.
        """
        b, m, ruler = self._b, self._b.maths, self.ruler
        half = b.named("half", m.clamp(spacing, self.finest, self.widest) >> 1)
        origin = middle - half * (self.nodes - 1)
        if self.periodic:
            origin = ruler.confined(m, origin)
        else:
            margin = 0 if drifts else half
            first, last = ruler.low + margin, ruler.high - half * (2 * self.nodes - 2) - margin
            first, last = b.named("first_origin", first), b.named("last_origin", last)
            for way, end in ((1, first), (-1, last)) if drifts else ():
                beyond = b.named(
                    "beyond", m.clamp(end - origin if way > 0 else origin - end, 0, ruler.span)
                )
                cells = m.whole(m.quotient(beyond, half * 2, 0.0, float(self.nodes)) + 0.999)
                origin = m.clamp(origin + half * 2 * cells * way, -(2**30), 2**30)
            origin = m.maximum(m.minimum(origin, last), first)
            origin = m.promise(origin, ruler.low, ruler.high, "the widest window fits the range")
        return Frame(
            b.named(f"new_origin_{self.name}", origin),
            b.named(f"new_spacing_{self.name}", half * 2),
        )

    def place(self, frame: Frame, index: Number) -> Number:
        """In ticks. On a circle it may lie a turn further on."""
        ticks, ruler = frame.origin + frame.spacing * index, self.ruler
        if self.periodic:
            return ticks
        return self._b.maths.promise(ticks, ruler.low, ruler.high, "a window lies in the range")

    def position(self, frame: Frame, index: Number) -> Number:
        ticks = self.place(frame, index)
        return self.ruler.confined(self._b.maths, ticks) if self.periodic else ticks

    def is_ring(self, frame: Frame) -> Number:
        return self._b.maths.equal(frame.spacing, self.widest) if self.periodic else 0

    def cover(self, low: Number, high: Number) -> None:
        m = self._b.maths
        length = m.clamp(high - low, 0, self.ruler.span)
        spacing = m.whole(length * (1.001 / self.nodes)) + 4
        self.frame = self.framed(low + (length >> 1), spacing)

    def at_edges(self) -> tuple[Number, Number]:
        """Whether the first node is at the low edge of the range, and the last at the high one."""
        frame = self.frame
        end = frame.origin + frame.spacing * self.nodes
        return frame.origin - frame.spacing < self.ruler.low, end > self.ruler.high


class Box(Axis):
    """A run of the stored nodes, which lie closer where the posterior tends to be narrow."""

    def __init__(self, b: Builder, state: State, nodes: int, places: Sequence[float]) -> None:
        super().__init__(b, state, nodes)
        cells, ruler, middle = np.array(places, float), self.ruler, nodes // 2
        self.stored, self.ends = len(cells), (0.0, float(cells[-1]))
        runs = np.lib.stride_tricks.sliding_window_view(cells, nodes)
        self.reach = float(np.abs(runs - runs[:, [middle]]).max()) + 0.01
        self._frame = Frame(ruler.low, round(ruler.span / cells[-1]))
        self.first = b.store(
            f"first_{self.name}", (), (0, self.stored - nodes), "stored node in use"
        )
        ticks = np.rint(ruler.low + ruler.span * cells / cells[-1]).astype(np.int64)
        self.ticks = b.table("ticks", ticks, f"The stored nodes of {self.name}, in ticks.")
        self._cells = b.table("cells", cells, "The stored nodes, in cells of the mean size.")
        widths = np.gradient(cells)
        widths[[0, -1]] /= 2
        self._widths = b.table("widths", widths, "What each stored node stands for, in such cells.")
        self.broadest = float(widths.max())

    @property
    def frame(self) -> Frame:
        return self._frame

    def position(self, frame: Frame, index: Number) -> Number:
        return self.ticks[self.first.value + index]

    def centre_on(self, stored: Number) -> None:
        self.first.value = self._b.maths.clamp(
            stored - self.nodes // 2, 0, self.stored - self.nodes
        )

    def cover(self, low: Number, high: Number) -> None:
        below, middle = self._b.local("below", 0, (0, self.stored)), low + ((high - low) >> 1)
        with self._b.sweep("The stored nodes below the middle.", {"i": self.stored}) as (i,):
            below.add((), 1, self.ticks[i] < middle)
        self.centre_on(below.value)

    def cell(self, index: Number) -> Number:
        return self._cells[self.first.value + index]

    def offset(self, index: Number) -> Number:
        m, offset = self._b.maths, self.cell(index) - self.cell(self.nodes // 2)
        return m.coarse(m.promise(offset, -self.reach, self.reach, "the longest run of nodes"))

    def width(self, index: Number) -> Number:
        return self._widths[self.first.value + index]

    def index_at(self, cells: Number) -> Number:
        b, before = self._b, self._b.local("before", 0, (0, self.nodes - 2))
        with b.sweep("The last node before that place.", {"i": self.nodes - 1}) as (i,):
            before.write((), i, "set", self.cell(i) < cells)
        start, end = self.cell(before.value), self.cell(before.value + 1)
        return before.value + b.maths.quotient(cells - start, end - start, -2.0, 3.0)
