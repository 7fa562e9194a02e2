"""The sums of the density. Every call leaves them for the estimate and for the next step."""

import itertools
import math

from yaugen.codegen.expressions.graph import call, symbol
from yaugen.codegen.methods.realtime.grid import Grid, Node, plain
from yaugen.codegen.plan.builder import Cells
from yaugen.codegen.plan.values import Number, Wanted

_FEW_NODES = 32  # up to which moments about the window's middle do not cancel too badly
_TURN = 2 * math.pi


class Tally:
    """Axes are in cells from the first node, and linear states in ticks from their bases."""

    def __init__(self, g: Grid) -> None:
        self._g, b = g, g.b
        self.sum = b.store("sum", (), (0.0, g.most), "of the mass")
        self.lowest, self.highest, self.centre, self.variance = (list[Cells]() for _ in range(4))
        self.filled, self._lines = dict[int, Cells](), list[Cells]()
        for a, axis in enumerate(g.axes):
            name, count = axis.name, axis.nodes
            ends = (0, count - 1 if g.windows else 0)  # a box goes by its mean
            self.lowest.append(b.store(f"lowest_{name}", (), ends, "node above the floor"))
            self.highest.append(b.store(f"highest_{name}", (), ends, "likewise"))
            self.centre.append(b.store(f"centre_{name}", (), axis.ends, "in cells"))
            self.variance.append(
                b.store(f"variance_{name}", (), (0.0, float(axis.reach**2)), "likewise")
            )
            if g.sizes.radius(a):
                self.filled[a] = b.store(f"filled_{name}", (), (0, count), "nodes above the floor")
            if g.rank > 1:
                self._lines.append(b.store(f"line_{name}", (count,), (0.0, g.most), "marginal"))
        # A circle has no middle to measure from, so of a pair it is the one with the line.
        pairs = itertools.combinations(sorted(range(g.rank), key=lambda a: -g.axes[a].periodic), 2)
        self.crosses, self._leanings = (
            dict[tuple[int, int], Cells](),
            dict[tuple[int, int], Cells](),
        )
        for a, c in pairs:
            rows, size = g.axes[a].nodes, float(g.axes[a].reach * g.axes[c].reach)
            reach = g.most * g.axes[c].reach
            self.crosses[a, c] = b.store(
                f"cross{a}{c}", (), (-size, size), "a covariance, in cells"
            )
            self._leanings[a, c] = b.scratch(f"leaning{a}{c}", (rows,), (-reach, reach))
        if g.linear:
            self.moments = b.store(
                "moments", (g.count,), None, "of the linear states, as in planes"
            )
            self.mixed = b.store("mixed", (g.rank, len(g.linear)), None, "covariances with axes")
        self.run = b.procedure("tally", "Finds the density's extent and its moments.", self._tally)

    def marginal(self, a: int, index: Number, page: Number = None) -> Number:
        g = self._g
        if g.rank > 1:
            return self._lines[a][index]
        return g.clipped(g.mass[g.live.value if page is None else page, index])

    def find_extent(self, page: Number, total: Number) -> None:
        """Of a page that is on trial. It leaves the other sums as they were."""
        self._add_up(page, leanings=False)
        for a in range(self._g.rank):
            self._survey(a, page, total, powers=0)

    def _tally(self) -> None:
        g, page = self._g, self._g.live.value
        self._add_up(page, leanings=True)
        for a, axis in enumerate(g.axes):
            at_once = axis.nodes <= _FEW_NODES and not axis.periodic
            sums = self._survey(a, page, g.total.value, 3 if at_once else 1 if axis.periodic else 2)
            if not a:
                self.sum.value = total = g.b.named("sum", sums[0])
            if at_once:
                self._set_moments(a, sums[1], sums[2], total)
            else:
                self._about_the_mean(a, sums, total)
        for pair in self.crosses:
            self._cross(*pair, total)
        if g.linear:
            self._linear(page, total)

    def _add_up(self, page: Number, leanings: bool) -> None:
        g, pairs = self._g, self._leanings if leanings else {}
        if g.rank == 1:
            return
        for a, axis in enumerate(g.axes):
            with g.b.sweep(f"Clears the sums along {axis.name}.", {"i": axis.nodes}) as (i,):
                for line in (self._lines[a], *(pairs[pair] for pair in pairs if pair[0] == a)):
                    line[i] = 0.0
        with g.sweep("The marginals.") as node:
            mass = g.b.named("mass", g.clipped(g.mass[page, *node]))
            for line, i in zip(self._lines, node, strict=True):
                line.add(i, mass)
            for (a, c), line in pairs.items():
                line.add(node[a], mass * g.axes[c].offset(node[c]))

    def _survey(self, a: int, page: Number, total: Number, powers: int) -> list[Number]:
        """Finds the nodes above the floor, and gives so many moments about the middle."""
        g, b, axis = self._g, self._g.b, self._g.axes[a]
        count = axis.nodes
        reaches = [g.most * axis.reach**power for power in range(powers)]
        sums = [
            b.local(f"moment{k}", 0.0, (-reach * (k % 2), reach)) for k, reach in enumerate(reaches)
        ]
        lowest, highest = (
            b.local("lowest", count - 1, (0, count - 1)),
            b.local("highest", 0, (0, count - 1)),
        )
        filled, floor = b.local("filled", 0, (0, count)), b.named("least", total * g.sizes.floor)
        with b.sweep(f"The extent and the moments along {axis.name}.", {"i": count}) as (i,):
            term = mass = b.named("mass", self.marginal(a, i, page))
            for each in sums:
                each.add((), term)
                term = term * b.named("cells", axis.offset(i))
            above = mass > floor
            lowest.write((), i, "min", above)
            highest.write((), i, "set", above)
            filled.add((), 1, above)
        if g.windows:
            self.lowest[a].value = g.m.minimum(lowest.value, highest.value)
            self.highest[a].value = highest.value
        if a in self.filled:
            self.filled[a].value = filled.value
        return [each.value for each in sums]

    def _set_moments(self, a: int, first: Number, second: Number, total: Number) -> None:
        g, axis = self._g, self._g.axes[a]
        most = axis.reach + 1.0
        offset = g.b.named("offset", g.m.share(first, total, -most, most, "a mean of the nodes"))
        square = g.m.share(second, total, 0.0, most**2, "likewise")
        centre = axis.cell(axis.nodes // 2) + offset
        self.centre[a].value = g.m.clamp(centre, *axis.ends) if g.m.format.fixed else centre
        self.variance[a].value = g.m.clamp(square - offset * offset, 0.0, float(axis.reach**2))

    def _about_the_mean(self, a: int, sums: list[Number], total: Number) -> None:
        b, m, axis = self._g.b, self._g.m, self._g.axes[a]
        if axis.periodic:
            self.centre[a].value = self._circular_mean(a)
        else:
            rough = m.quotient(sums[1], total, -axis.reach, axis.reach) + axis.cell(axis.nodes // 2)
            self.centre[a].value = m.clamp(rough, *axis.ends)
        first, second = b.local("first", 0.0, None), b.local("second", 0.0, None)
        comment = "The moments again, about the mean, where they cannot cancel."
        with b.sweep(comment, {"i": axis.nodes}) as (i,):
            distance = b.named("distance", self.distance(a, i))
            moment = m.wide(self.marginal(a, i)) * distance
            first.add((), moment)
            second.add((), moment * distance)
        inverse, offset = m.reciprocal(total), 0.0
        if m.format.fixed and not axis.periodic:  # the first sum had few bits for each node
            offset = b.named("offset", first.value * inverse)
            self.centre[a].value = m.clamp(offset + self.centre[a].value, *axis.ends)
        variance = second.value * inverse - offset * offset
        self.variance[a].value = m.clamp(variance, 0.0, float(axis.reach**2))

    def _circular_mean(self, a: int) -> Number:
        g, b, axis = self._g, self._g.b, self._g.axes[a]
        middle, turn = (axis.nodes - 1) / 2, _TURN / axis.ruler.span
        spacing, parts = (
            axis.frame.spacing,
            [b.local(name, 0.0, (-g.most, g.most)) for name in "xy"],
        )
        with b.sweep("The mean direction, from the window's middle.", {"i": axis.nodes}) as (i,):
            ticks = {"@ticks": plain((spacing >> 1) * (2 * i - (axis.nodes - 1)), axis.ruler.span)}
            wanted = {
                name: Wanted(call(name, turn * symbol("@ticks")), 1.0) for name in ("cos", "sin")
            }
            for part, factor in zip(parts, g.m.formulas(wanted, ticks).values(), strict=True):
                part.add((), self.marginal(a, i) * factor)
        angle = Wanted(call("atan2", symbol("@y"), symbol("@x")) / turn, axis.ruler.span)
        ticks = g.worked_out(
            angle, {"@x": plain(parts[0].value), "@y": plain(parts[1].value)}, "ticks"
        )
        return g.m.clamp(
            g.m.quotient(ticks, spacing, -middle - 1, middle + 1) + middle, -0.5, axis.nodes - 0.5
        )

    def distance(self, a: int, index: Number) -> Number:
        """From the mean, in cells. On a circle it is the shorter way."""
        g, axis = self._g, self._g.axes[a]
        distance = axis.cell(index) - self.centre[a].value
        if not axis.periodic:
            return distance
        turn = g.m.quotient(axis.ruler.span, axis.frame.spacing, 0.0, 2.0 * axis.nodes)
        wrapped = g.m.select(distance < -0.5 * turn, distance + turn, distance)
        wrapped = g.m.select(distance > 0.5 * turn, distance - turn, wrapped)
        return g.m.promise(wrapped, -axis.nodes, axis.nodes, "the shorter way is no longer")

    def _cross(self, a: int, c: int, total: Number) -> None:
        g, b, m = self._g, self._g.b, self._g.m
        moment, offset = (
            b.local("moment", 0.0, None),
            self.centre[c].value - g.axes[c].cell(g.axes[c].nodes // 2),
        )
        with b.sweep("A covariance of two axes.", {"i": g.axes[a].nodes}) as (i,):
            leaning = self._leanings[a, c][i] - self.marginal(a, i) * offset
            moment.add((), m.wide(leaning) * self.distance(a, i))
        size = float(g.axes[a].reach * g.axes[c].reach)
        self.crosses[a, c].value = m.quotient(moment.value, total, -size, size)

    def _linear(self, page: Number, total: Number) -> None:
        """About the means at one node, since a sharp reading can take them far from their bases."""
        g, b, m, every = self._g, self._g.b, self._g.m, range(len(self._g.linear))
        planes = g.live_planes.value
        pivots = [
            b.named("pivot", each) for each in g.gaussian(planes, self.nearest())[: len(every)]
        ]
        sums = [b.local(f"plane{k}", 0.0, None) for k in range(g.count)]
        mixed = {(a, i): b.local("mixed", 0.0, None) for a in range(g.rank) for i in every}
        with g.sweep("The moments of the linear states.") as node:
            mass = b.named("mass", m.wide(g.clipped(g.mass[page, *node])))
            gaussian = g.gaussian(planes, tuple(node))
            gaussian[: len(every)] = [gaussian[i] - pivots[i] for i in every]
            amounts = raw_moments(g, mass, gaussian)
            for each, amount in zip(sums, amounts, strict=True):
                each.add((), amount)
            for (a, i), each in mixed.items():
                each.add((), amounts[i] * self.distance(a, node[a]))
        inverse = b.named("inverse", m.reciprocal(total))
        for plane, moment in enumerate(central_moments(g, inverse, [each.value for each in sums])):
            self.moments[plane] = moment + (pivots[plane] if plane in every else 0)
        for key, each in mixed.items():
            self.mixed[key] = each.value * inverse

    def nearest(self) -> Node:
        """The node of a window that is next to the mean."""
        g, pairs = self._g, zip(self.centre, self._g.axes, strict=True)
        return tuple(
            g.m.whole(g.m.clamp(c.value + 0.5, 0.0, axis.nodes - 0.75)) for c, axis in pairs
        )


def raw_moments(g: Grid, mass: Number, gaussian: list[Number]) -> list[Number]:
    """In this form the Gaussians of several nodes add up like their masses."""
    firsts = [mass * mean for mean in gaussian[: len(g.linear)]]
    return firsts + [
        mass * gaussian[g.pair(i, j)] + firsts[i] * gaussian[j] for i, j in g.roles.pairs
    ]


def central_moments(g: Grid, inverse: Number, raw: list[Number]) -> list[Number]:
    """`inverse` is 1 over the mass."""
    means = [g.b.named("mean", each * inverse) for each in raw[: len(g.linear)]]
    return means + [raw[g.pair(i, j)] * inverse - means[i] * means[j] for i, j in g.roles.pairs]
