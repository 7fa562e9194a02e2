"""Closes a window in on the place that a sharp reading points to, before it is weighed again."""

import math
from collections.abc import Callable

from yaugen.codegen.filtering.kalman import dot
from yaugen.codegen.methods.realtime.axes import Axis, Frame
from yaugen.codegen.methods.realtime.grid import Grid
from yaugen.codegen.methods.realtime.kernels import first_tap, kernel
from yaugen.codegen.methods.realtime.pages import Pages
from yaugen.codegen.methods.realtime.tally import Tally
from yaugen.codegen.methods.realtime.weighing import Trial
from yaugen.codegen.plan.values import Number

_FEW_NODES = 10  # a posterior on fewer is not resolved
_TAPS, _BEFORE = 4, 3  # cells that the folding has before the first node


class Between:
    """The nodes around a place on an axis, which may lie half a cell beyond the last."""

    def __init__(self, g: Grid, axis: Axis, place: Number) -> None:
        self._g = g
        shifted = g.m.clamp(place, -0.5, axis.nodes - 0.5) + (_BEFORE + first_tap(_TAPS))
        cell, self._shares = kernel(g.b, shifted, 0.0, _TAPS)
        nodes = axis.node_of(axis.frame, range(-_BEFORE, axis.nodes + _BEFORE), mirror=True)
        self.nodes = [nodes[cell + k] for k in range(_TAPS)]
        self.fraction = g.m.promise(shifted - cell, 0.0, 1.0, "a fraction")

    def mass(self, at: Callable[[Number], Number]) -> Number:
        """A cubic through the fourth roots, which are twice as smooth and never give a negative."""
        m = self._g.m
        roots = [m.root(m.root(m.positive(at(node)))) for node in self.nodes]
        root = m.clamp(dot(roots, self._shares), 0.0, self._g.most**0.25)
        square = root * root
        return (
            m.minimum(square * square, self._g.most) if m.format.fixed else square * square + m.lift
        )


def normalise(g: Grid) -> Number:
    """Gives the sum that the live page had."""
    page, total = g.live.value, g.b.local("total", g.m.lift or 2.0**-40, None)
    with g.sweep("The sum of the mass.") as node:
        total.add((), g.mass[page, *node])
    with g.sweep("Brings it to 1.") as node:
        g.mass[page, *node] = g.share(g.mass[page, *node], total.value) + g.m.lift
    g.total.value = 1.0
    return total.value


def refine(g: Grid, tally: Tally, trial: Trial) -> None:
    """The share of the density that the new window keeps goes into the evidence."""
    b, m, before = g.b, g.m, g.total.value
    tally.find_extent(1 - g.live.value, trial.total.value)
    pages, kept = Pages(g), m.reciprocal(before)
    for a, axis in enumerate(g.windows):
        old, new = axis.frame, _closer(g, tally, a)
        gap = new.origin - old.origin
        if axis.periodic:  # from one cell before the old origin to nearly a turn after it
            ahead = axis.ruler.span // 2 - old.spacing
            gap = axis.ruler.confined(m, gap - ahead) + ahead
        start = b.named("start", m.quotient(gap, old.spacing, -1.0, float(axis.nodes)))
        step = b.named("step", m.quotient(new.spacing - old.spacing, old.spacing, -1.0, 0.0) + 1.0)
        with g.sweep(f"The density at the new nodes along {axis.name}.", [a]) as node:
            between = Between(g, axis, start + step * node[a])

            def beside(index: Number, a: int = a, node: list[Number] = node) -> list[Number]:
                return pages.read((*node[:a], index, *node[a + 1 :]))

            pairs = zip(beside(between.nodes[1])[1:], beside(between.nodes[2])[1:], strict=True)
            planes = [left + (right - left) * between.fraction for left, right in pairs]
            pages.set(tuple(node), [between.mass(lambda index: beside(index)[0]), *planes])
        pages.turn()
        axis.frame, kept = new, kept * step
    pages.close()
    g.books.add_evidence(m.log(kept * normalise(g) + m.lift))


def _closer(g: Grid, tally: Tally, a: int) -> Frame:
    m, axis, frame = g.m, g.windows[a], g.windows[a].frame
    first = m.maximum(tally.lowest[a].value - 1, 0)
    count = m.maximum(m.minimum(tally.highest[a].value + 2, axis.nodes) - first, 1)
    is_closed = axis.is_ring(frame) & (m.equal(first, 0) | m.equal(first + count, axis.nodes))
    few = max(axis.nodes // 2, min(math.ceil(0.8 * axis.nodes), _FEW_NODES))
    is_worth_it = m.negation(is_closed) & (count < few)
    spacing = m.minimum(m.whole(frame.spacing * count * (1 / axis.nodes)) + 2, frame.spacing)
    spacing = m.select(is_worth_it, spacing, frame.spacing)
    halves = m.select(is_worth_it, 2 * first + count - 1, axis.nodes - 1)
    halves = m.promise(halves, 0, 2 * axis.nodes, "the middle of some nodes")
    return axis.framed(frame.origin + (frame.spacing >> 1) * halves, spacing)
