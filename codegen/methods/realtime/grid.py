"""What the filter keeps: a window on each axis, and at each node a mass and the linear states."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from yaugen.codegen.fixed.scales import Scale
from yaugen.codegen.methods.grid.roles import Roles
from yaugen.codegen.methods.realtime.axes import Axis, Box, Window
from yaugen.codegen.methods.realtime.kernels import most_gain
from yaugen.codegen.methods.realtime.rulers import Ruler
from yaugen.codegen.methods.realtime.sizes import Sizes
from yaugen.codegen.model.types import Model
from yaugen.codegen.plan.books import PlannedBooks
from yaugen.codegen.plan.builder import Builder
from yaugen.codegen.plan.values import Binding, Number, Wanted

Node = tuple[Number, ...]

WIDEST_VARIANCE = 2.0**58  # of a linear state, in ticks squared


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
        pairs = list(zip(roles.axes, sizes.nodes, strict=True))
        self.boxes = [
            Box(b, *pair, places) for pair, places in zip(pairs, sizes.places, strict=False)
        ]
        self.windows = [] if self.boxes else [Window(b, *pair) for pair in pairs]
        self.axes: list[Axis] = [*self.boxes, *self.windows]
        self.rank, self.linear = len(self.axes), [Ruler.of(state) for state in roles.linear]
        self.known = [Carried(b, Ruler.of(state)) for state in roles.known]
        self.bases = [
            b.store(
                f"base_{r.name}", (), (r.low - r.span // 2, r.high + r.span // 2), "of its means"
            )
            for r in self.linear
        ]
        # A step starts from a total of 1. Only a kernel's negative shares can raise it, and the
        # copies of its end nodes that a box reads beyond them.
        gains = [1.0 + 2 * reach for reach in sizes.reach] or [most_gain(sizes.taps)] * self.rank
        self.most = 1.01 * math.prod(gains)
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

    def positive(self, mass: Number) -> Number:
        if self.boxes:
            return self.m.promise(mass, 0.0, self.most, "a stored propagator is positive")
        return self.m.positive(mass)

    def clipped(self, mass: Number) -> Number:
        """Integers must drop negative mass at every pass, for their sums to have a limit."""
        return self.positive(mass) if self.m.format.fixed else mass

    def share(self, mass: Number, total: Number) -> Number:
        return self.m.share(mass, total, 0.0, self.most, "no node has more than the total")

    def scaled(self, mass: Number, factor: Number) -> Number:
        """Its share of the total times a factor, which floats can divide outside the inner loop."""
        if self.m.format.fixed:
            return self.share(mass, self.total.value) * factor
        return mass * (factor * self.m.reciprocal(self.total.value))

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

    def positions(self, node: Node) -> dict[int, Number]:
        return {a: axis.position(axis.frame, node[a]) for a, axis in enumerate(self.axes)}

    def at(self, node: Node, means: Sequence[Number] = ()) -> dict[str, Binding]:
        return self.bound(self.positions(node), means)

    def worked_out(self, wanted: Wanted, bindings: Mapping[str, Binding], name: str) -> Number:
        return self.books.formulas({name: wanted}, bindings)[name]


def plain(value: Number, magnitude: float = 1.0) -> Binding:
    return Binding(value, Scale(1.0), magnitude)
