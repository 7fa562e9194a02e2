"""Questions about one state. They use the spare page, and change nothing."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from yaugen.codegen.expressions.graph import Expr, call, symbol
from yaugen.codegen.fixed.scales import DENSITY_BITS, LIMIT, ONE
from yaugen.codegen.methods.realtime.estimate import as_given, ticks_at
from yaugen.codegen.methods.realtime.grid import Grid, plain
from yaugen.codegen.methods.realtime.refining import Between
from yaugen.codegen.methods.realtime.rulers import Ruler
from yaugen.codegen.methods.realtime.tally import Tally
from yaugen.codegen.plan.values import Binding, Number, Wanted

_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))  # on [0, 1]
_OVERSHOOT = 4.0  # no area under the curve between the nodes is this many times their sum
_DENSEST = 1024.0  # mass to a cell of the mean size
_MOST_TURNS = 2.0**20
_VALUE, _START = symbol("@value"), symbol("@start")


class Queries:
    """The common templates ask through `prepare`, `share_below` and `density_at`."""

    def __init__(self, g: Grid, tally: Tally) -> None:
        self._g, self._tally, b = g, tally, g.b
        self._areas = (0.0, _OVERSHOOT * g.most)
        self._area = b.scratch("area", (), self._areas)
        state, value = b.argument("state", (0, len(g.model.states) - 1)), g.books.argument("value")
        b.procedure("peak", "", self._peak, "states")
        b.procedure(
            "prepare",
            "Puts the area of each cell of a state's marginal in the spare page.",
            self._prepare,
            state,
        )
        b.procedure(
            "share_below",
            "On a circle, it grows by 1 with each turn.",
            partial(self._ask, False),
            state,
            value,
        )
        b.procedure(
            "density_at",
            "Without the mass of a known state.",
            partial(self._ask, True),
            state,
            value,
        )

    def _for_each(self, state: Number, rulers: list[Ruler], act: Callable[[int], object]) -> None:
        for k, ruler in enumerate(rulers):
            self._g.b.when(
                self._g.m.equal(state, self._g.model.states.index(ruler.state)), partial(act, k)
            )

    def _cell(self, a: int, index: Number) -> tuple[Number, ...]:
        return (1 - self._g.live.value, *(index if a == c else 0 for c in range(self._g.rank)))

    def _height(self, a: int, place: Number) -> Number:
        g = self._g
        return Between(g, g.axes[a], place).mass(lambda i: self._tally.marginal(a, i))

    def _add_area(self, a: int, start: Number, length: Number, point: Number) -> Number:
        """The part of the area over a stretch that one point of Gauss's rule stands for."""
        places, weights = np.transpose(_GAUSS)
        place = self._g.b.table("gauss_places", places, "Three-point quadrature on a cell.")[point]
        weight = self._g.b.table("gauss_weights", weights, "Its weights.")[point]
        return self._height(a, start + length * place) * (length * weight)

    def _prepare(self, state: Number) -> None:
        g, b = self._g, self._g.b

        def integrate(a: int) -> None:
            count = g.axes[a].nodes
            with b.sweep("Clears it.", {"i": count}) as (i,):
                g.mass[self._cell(a, i)] = 0.0
            area = b.local("area", 0.0, self._areas)
            with b.sweep("Integrates over each cell.", {"i": count, "k": len(_GAUSS)}) as (i, k):
                part = self._add_area(a, i - 0.5, 1.0, k)
                g.mass.add(self._cell(a, i), part)
                area.add((), part)
            self._area.value = area.value

        self._for_each(state, [axis.ruler for axis in g.axes], integrate)

    def _ask(self, is_density: bool, state: Number, value: Number) -> Number:
        g, m = self._g, self._g.m
        answer = g.b.local("answer", 0.0, None)

        def on(rulers: list[Ruler], find: Callable[[int, Binding], Number]) -> None:
            def act(k: int) -> None:
                found = find(k, g.books.given(rulers[k].scale, value))
                answer.value = (
                    found * (1 / rulers[k].scale.unit)
                    if is_density and not m.format.fixed
                    else found
                )

            self._for_each(state, rulers, act)

        on([axis.ruler for axis in g.axes], partial(self._of_axis, is_density))
        on(g.linear, partial(self._of_linear, is_density))
        if not is_density:
            on([each.ruler for each in g.known], self._of_known)
        if not m.format.fixed:
            return answer.value
        return m.whole(
            m.clamp(answer.value * (2.0**DENSITY_BITS if is_density else ONE), -LIMIT, LIMIT)
        )

    def _past(self, ruler: Ruler, value: Binding, start: Number) -> tuple[Number, Number]:
        """Whole turns from a place in ticks to the value, and the ticks that are left."""
        ticks: Expr = ruler.ticks(_VALUE) - _START
        turns = call("floor", ticks / ruler.span) if ruler.periodic else 0 * ticks
        wanted = {
            "turns": Wanted(turns, _MOST_TURNS),
            "ticks": Wanted(ticks - ruler.span * turns, 2.0 * ruler.span),
        }
        found = self._g.books.formulas(
            wanted, {"@value": value, "@start": plain(start, ruler.span)}
        )
        return self._g.m.clamp(found["turns"], -_MOST_TURNS, _MOST_TURNS), found["ticks"]

    def _of_axis(self, is_density: bool, a: int, value: Binding) -> Number:
        g, b, m, axis = self._g, self._g.b, self._g.m, self._g.axes[a]
        frame, count = axis.frame, axis.nodes
        turns, ticks = self._past(axis.ruler, value, frame.origin - (frame.spacing >> 1))
        place = (
            m.quotient(ticks if g.boxes else m.wide(ticks), frame.spacing, -1.0, axis.ends[1] + 2.0)
            - 0.5
        )
        cells = b.named("cells", axis.index_at(place) + 0.5)
        if is_density:
            width = axis.width(m.whole(m.clamp(cells, 0.0, count - 0.5)))
            height = m.select(
                (cells < -0.01) | (cells > count + 0.01), 0.0, self._height(a, cells - 0.5)
            )
            return m.reciprocal(m.wide(frame.spacing * width) * self._area.value) * height
        cells = m.clamp(cells, 0.0, float(count))
        whole, area = b.named("whole", m.whole(cells)), b.local("area", 0.0, self._areas)
        with b.sweep("The cells below.", {"i": count}) as (i,):
            area.add((), g.mass[self._cell(a, i)], i < whole)
        with b.sweep("And a part of the next.", {"k": len(_GAUSS)}) as (k,):
            area.add(
                (),
                self._add_area(a, whole - 0.5, m.promise(cells - whole, 0.0, 1.0, "a fraction"), k),
            )
        return m.wide(m.quotient(area.value, self._area.value, 0.0, 1.0)) + turns

    def _of_linear(self, is_density: bool, i: int, value: Binding) -> Number:
        g, m, z = self._g, self._g.m, symbol("@z")
        _, ticks = self._past(g.linear[i], value, g.bases[i].value)
        curve = (
            call("exp", -0.5 * z * z) / math.sqrt(2 * math.pi)
            if is_density
            else 0.5 * call("erfc", -(0.5**0.5) * z)
        )
        total = g.b.local("total", 0.0, None)
        with g.sweep("Each node's Gaussian.") as node:
            gaussian = g.gaussian(g.live_planes.value, tuple(node))
            inverse = m.reciprocal(m.root(gaussian[g.pair(i, i)] + 1.0))
            stds = m.clamp((ticks - gaussian[i]) * inverse, -8.0, 8.0)
            part = m.wide(g.worked_out(Wanted(curve, 1.0), {"@z": plain(stds)}, "curve"))
            total.add(
                (),
                (part * inverse if is_density else part) * m.positive(g.mass[g.live.value, *node]),
            )
        return total.value * m.reciprocal(self._tally.sum.value)

    def _of_known(self, k: int, value: Binding) -> Number:
        each = self._g.known[k]
        turns, ticks = self._past(each.ruler, value, each.ticks.value + each.rest.value)
        return self._g.m.select(ticks < -0.5, 0.0, 1.0) + turns

    def _density(self, node: list[Number]) -> Number:
        g = self._g
        width = math.prod(axis.width(i) for axis, i in zip(g.axes, node, strict=True))
        return g.m.quotient(g.mass[g.live.value, *node], width, 0.0, _DENSEST)

    def _peak(self) -> None:
        g, b, m, page = self._g, self._g.b, self._g.m, self._g.live.value
        top = b.local("top", 0.0, (0.0, _DENSEST))
        best = [b.local(f"best{a}", 0, (0, axis.nodes - 1)) for a, axis in enumerate(g.axes)]
        with g.sweep("The largest mass.") as node:
            top.write((), self._density(node), "max")
        with g.sweep("Its node.") as node:
            is_top = m.negation(self._density(node) < top.value)
            for index, cells in zip(node, best, strict=True):
                cells.write((), index, "set", is_top)
        node, found = [cells.value for cells in best], {}
        for a, axis in enumerate(g.axes):
            # The top of a parabola through the logarithms, which is exact for a Gaussian.
            nodes = axis.node_of(axis.frame, range(-3, axis.nodes + 3), mirror=True)
            left, middle, right = (
                m.log(m.positive(g.mass[page, *node[:a], index, *node[a + 1 :]]) + m.lift)
                - m.log(axis.width(index))
                for index in (nodes[node[a] + k] for k in (2, 3, 4))
            )
            bend = m.maximum(middle * 2.0 - left - right, 2.0**-12)
            found[axis.ruler] = ticks_at(
                g, a, axis.between(node[a], m.quotient((right - left) * 0.5, bend, -0.5, 0.5))
            )
        for i, ruler in enumerate(g.linear):
            found[ruler] = g.planes[g.live_planes.value, *node, i] + g.bases[i].value
        found |= {each.ruler: each.ticks.value + each.rest.value for each in g.known}
        for ruler, ticks in found.items():
            g.books.vector("states")[g.model.states.index(ruler.state)] = as_given(g, ruler, ticks)
