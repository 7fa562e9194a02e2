"""What the filter keeps: a window on each axis, and at each node a mass and the linear states."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.fixed.scales import Scale
from yaugen.codegen.methods.grid.roles import Roles
from yaugen.codegen.methods.realtime.kernels import most_gain
from yaugen.codegen.methods.realtime.rulers import Ruler
from yaugen.codegen.methods.realtime.sizes import Sizes
from yaugen.codegen.model.types import Model, State
from yaugen.codegen.plan.books import PlannedBooks
from yaugen.codegen.plan.builder import Builder, Cells
from yaugen.codegen.plan.values import Binding, Number, Wanted

Node = tuple[Number, ...]

_FINEST = 32  # ticks between two nodes
WIDEST_VARIANCE = 2.0**58  # of a linear state, in ticks squared


@dataclass(frozen=True)
class Frame:
    """Node i of an axis is the middle of a cell, at `origin + spacing * i`. The spacing is even."""

    origin: Number
    spacing: Number


class Axis:
    def __init__(self, b: Builder, state: State, nodes: int, zooms: bool) -> None:
        self._b, self.nodes = b, nodes
        self.ruler = ruler = Ruler.of(state)
        self.name, self.periodic = state.name, state.periodic
        self.widest = ruler.span // nodes & ~1
        real = b.maths.format
        rounding = 0 if real.fixed else float(real.info.eps) * max(-state.low, state.high)
        finest = max(_FINEST, math.ceil(rounding / ruler.scale.unit) & ~1)
        self.finest = min(finest, self.widest) if zooms else self.widest
        first = ruler.low + self.widest // 2
        places = (ruler.low, ruler.high) if zooms or self.periodic else (first, first)
        self._origin = b.store(f"origin_{self.name}", (), places, "of the first node, in ticks")
        self._spacing = b.store(f"spacing_{self.name}", (), (self.finest, self.widest), "in ticks")

    @property
    def frame(self) -> Frame:
        return Frame(self._origin.value, self._spacing.value)

    @frame.setter
    def frame(self, frame: Frame) -> None:
        self._origin.value, self._spacing.value = frame.origin, frame.spacing

    def framed(self, middle: Number, spacing: Number) -> Frame:
        """The window with about this middle and spacing that lies in the range."""
        b, m, ruler = self._b, self._b.maths, self.ruler
        half = b.named("half", m.clamp(spacing, self.finest, self.widest) >> 1)
        origin = middle - half * (self.nodes - 1)
        if self.periodic:
            origin = ruler.confined(m, origin)
        elif self.finest == self.widest:
            origin = self._origin.value
        else:
            last = ruler.high - half * (2 * self.nodes - 1)
            origin = m.maximum(m.minimum(origin, last), ruler.low + half)
            origin = m.promise(origin, ruler.low, ruler.high, "the widest window fits the range")
        return Frame(
            b.named(f"origin_{self.name}", origin), b.named(f"spacing_{self.name}", half * 2)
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
        """Whether the nodes go all the way round."""
        return self._b.maths.equal(frame.spacing, self.widest) if self.periodic else 0

    def node_of(self, frame: Frame, cells: range, mirror: bool) -> Folding:
        """Past the window's end, a ring goes on. Any other mirrors, or stays on its last node."""
        every, count = np.array(cells), self.nodes
        there_and_back = every % (2 * count)
        mirrored = np.minimum(there_and_back, 2 * count - 1 - there_and_back)
        rows = [mirrored if mirror else every.clip(0, count - 1), *[every % count] * self.periodic]
        comment = f"The node for each cell from {cells[0]} on" + "; then in a ring" * self.periodic
        table = self._b.table("nodes", np.array(rows), comment + ".")
        return Folding(table, self.is_ring(frame))


@dataclass(frozen=True)
class Folding:
    table: Cells
    ring: Number

    def __getitem__(self, cell: Number) -> Number:
        """Cells count from the first that it was made for."""
        return self.table[self.ring, cell]


class Carried:
    """One position in ticks, and the fraction that would otherwise be lost in each small step."""

    def __init__(self, b: Builder, ruler: Ruler) -> None:
        self.ruler = ruler
        self.ticks = b.store(f"ticks_{ruler.name}", (), (ruler.low, ruler.high), "known exactly")
        self.rest = b.store(f"rest_{ruler.name}", (), (-1.0, 1.0), "and a part of a tick")


class Grid:
    """The density has two pages. A pass reads the live one, writes the other, and turns over."""

    def __init__(self, b: Builder, model: Model, roles: Roles, sizes: Sizes) -> None:
        self.b, self.m, self.model, self.roles, self.sizes = b, b.maths, model, roles, sizes
        self.books = PlannedBooks(b, model)
        pairs = zip(roles.axes, sizes.nodes, strict=True)
        self.axes = [Axis(b, state, nodes, sizes.window) for state, nodes in pairs]
        self.rank, self.linear = len(self.axes), [Ruler.of(state) for state in roles.linear]
        self.known = [Carried(b, Ruler.of(state)) for state in roles.known]
        self.bases = [
            b.store(
                f"base_{r.name}", (), (r.low - r.span // 2, r.high + r.span // 2), "of its means"
            )
            for r in self.linear
        ]
        # A pass starts from a total of 1, and only the kernels' negative shares can raise it.
        self.most = 1.01 * most_gain(sizes.taps) ** self.rank
        self.total = b.store("total", (), (0.0, self.most), "the mass that stands for certainty")
        self.live = b.store("live", (), (0, 1), "the page of `mass` that holds the density")
        self.mass = b.store("mass", (2, *sizes.nodes), (-self.most, self.most), "at each node")
        self.mass.store.page = self.live.store
        self.count = roles.planes - 1
        if self.linear:
            self.live_planes = b.store("live_planes", (), (0, 1), "the same for `planes`")
            shape = (2, *sizes.nodes, self.count)
            self.planes = b.store("planes", shape, None, "linear means, then covariances")
            self.planes.store.page = self.live_planes.store

    @contextmanager
    def sweep(
        self, comment: str, outer: Sequence[int] = (), inner: Mapping[str, int] | None = None
    ) -> Iterator[list[Number]]:
        """Gives an index on each axis, and then the inner counters. `outer` axes turn slowest."""
        order = list(dict.fromkeys([*outer, *range(self.rank)]))
        counts = {f"i{a}": self.axes[a].nodes for a in order}
        with self.b.sweep(comment, {**counts, **(inner or {})}) as counters:
            yield [counters[order.index(a)] for a in range(self.rank)] + counters[self.rank :]

    def pair(self, i: int, j: int) -> int:
        """The plane of a covariance."""
        return self.roles.covariance_plane(i, j) - 1

    def gaussian(self, page: Number, node: Node) -> list[Number]:
        return [self.planes[page, *node, plane] for plane in range(self.count)]

    def clipped(self, mass: Number) -> Number:
        """Integers must drop negative mass at every pass, for their sums to have a limit."""
        return self.m.positive(mass) if self.m.format.fixed else mass

    def share(self, mass: Number, total: Number) -> Number:
        return self.m.share(mass, total, 0.0, self.most, "no node has more than the total")

    def axes_in(self, symbols: frozenset[str]) -> list[int]:
        return [a for a, axis in enumerate(self.axes) if axis.name in symbols]

    def bound(
        self, positions: Mapping[int, Number], means: Sequence[Number] = ()
    ) -> dict[str, Binding]:
        """The states, from ticks of some axes and from the linear states' means."""
        found = {self.axes[a].name: self.axes[a].ruler.bound(at) for a, at in positions.items()}
        for ruler, base, mean in zip(self.linear, self.bases, means, strict=False):
            limits = base.store.low, base.store.high
            ticks = base.value + mean
            found[ruler.name] = ruler.bound(
                self.m.clamp(ticks, *limits) if self.m.format.fixed else ticks
            )
        for each in self.known:
            found[each.ruler.name] = each.ruler.bound(each.ticks.value + each.rest.value)
        return found

    def at(self, node: Node, means: Sequence[Number] = ()) -> dict[str, Binding]:
        axes = enumerate(self.axes)
        return self.bound({a: axis.position(axis.frame, node[a]) for a, axis in axes}, means)

    def worked_out(self, wanted: Wanted, bindings: Mapping[str, Binding], name: str) -> Number:
        return self.books.formulas({name: wanted}, bindings)[name]


def plain(value: Number, magnitude: float = 1.0) -> Binding:
    return Binding(value, Scale(1.0), magnitude)
