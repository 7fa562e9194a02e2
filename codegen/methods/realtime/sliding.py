"""The prediction on stored nodes: a band of the Kolmogorov propagator, solved off-line."""

from functools import lru_cache

import numpy as np

from yaugen.codegen.methods.grid.kolmogorov import Band, solve_band
from yaugen.codegen.methods.grid.roles import Roles
from yaugen.codegen.methods.realtime.dynamics import Dynamics
from yaugen.codegen.methods.realtime.framing import move_known
from yaugen.codegen.methods.realtime.grid import Grid
from yaugen.codegen.methods.realtime.pages import Pages
from yaugen.codegen.methods.realtime.tally import Tally
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.plan.builder import Cells


class CannotSlide(Exception):
    """The dynamics take mass further than a box can follow."""


@lru_cache(maxsize=8)
def _band(
    model: Model, roles: Roles, places: tuple[tuple[float, ...], ...], a: int, reach: int
) -> Band:
    return solve_band(model, roles, [np.array(each) for each in places], a, reach)


def _received(band: Band) -> tuple[Array, Array]:
    """Node j gets `weights[row, j, k]` of node `starts[j] + k`."""
    rows, count, taps = band.weights.shape
    if band.regular:
        return np.arange(count) - taps // 2, band.received().swapaxes(1, 2)
    dense = np.zeros((rows, count, count))  # by target and source
    for source, start in enumerate(band.start):
        dense[:, start : start + taps, source] = band.weights[:, source]
    reached = dense.max(axis=0) > 0
    first, last = reached.argmax(axis=1), count - 1 - reached[:, ::-1].argmax(axis=1)
    taps = int(np.where(reached.any(axis=1), last - first, 0).max()) + 1
    starts = np.minimum(first, count - taps)
    return starts, dense[:, np.arange(count)[:, None], starts[:, None] + np.arange(taps)]


class Sliding:
    def __init__(self, g: Grid, tally: Tally, dynamics: Dynamics) -> None:
        self._g, self._tally, self._dynamics, self.rests = g, tally, dynamics, list[Cells]()
        comment = "Moves the density on. Its sums are then out of date."
        self.run = g.b.procedure("move", comment, self._move)

    def _move(self) -> None:
        g, pages = self._g, Pages(self._g)
        for a in range(g.rank):
            self._gather(pages, a)
        pages.close()
        g.total.value = 1.0
        move_known(g, self._dynamics, {})

    def _gather(self, pages: Pages, a: int) -> None:
        g, b, m, box, reach = (
            self._g,
            self._g.b,
            self._g.m,
            self._g.boxes[a],
            self._g.sizes.reach[a],
        )
        band = _band(g.model, g.roles, g.sizes.places, a, reach)
        starts, weights = _received(band)
        taps, old = weights.shape[2], box.first.value
        if box.nodes < box.stored and not (band.regular and taps // 2 <= reach):
            raise CannotSlide
        comment = "What each stored node gets of those around it" + ", by the other axis" * (
            len(weights) > 1
        )
        table = b.table("band", weights.reshape(-1, taps).round(12), comment + ".", is_factor=True)
        b.remark(f"The box on {box.name} follows the mean.")
        off_centre = self._tally.centre[a].value - box.cell(box.nodes // 2)
        off_centre = off_centre + box.width(box.nodes // 2) * (0.5 * (1 - box.nodes % 2))
        off_centre = b.named("off_centre", off_centre)
        if reach == 1:
            half = box.width(box.nodes // 2) * 0.5
            shift = (off_centre > half) - (off_centre < -half)
        else:
            cells = m.quotient(off_centre, box.width(box.nodes // 2), -reach, reach)
            shift = m.clamp(m.whole(cells + (reach + 0.5)) - reach, -reach, reach)
        new = b.named("first", m.clamp(old + shift, 0, box.stored - box.nodes))
        shift = m.promise(new - old, -reach, reach, "the range only holds it back")
        before = max(taps // 2, reach) + reach  # cells; beyond the box, its end nodes stand in
        nodes = box.node_of(box.frame, range(-before, box.nodes + before), mirror=False)
        with g.sweep(f"Each node gathers along {box.name}.", [a]) as node:
            row = new + node[a]
            if len(weights) > 1:
                row = (g.boxes[1 - a].first.value + node[1 - a]) * box.stored + row
            if band.regular:
                sources = [nodes[node[a] + (shift + (before - taps // 2)) + k] for k in range(taps)]
            else:
                start = b.table("starts", starts, "The first node that each one gathers from.")[
                    node[a]
                ]
                sources = [start + k for k in range(taps)]
            masses = [g.positive(pages.read((*node[:a], i, *node[a + 1 :]))[0]) for i in sources]
            mass = 0.0
            for k, source in enumerate(masses):
                mass = m.promise(mass + source * table[row, k], 0.0, g.most, "a part of the total")
            pages.set(tuple(node), [(mass if a else g.share(mass, self._tally.sum.value)) + m.lift])
        pages.turn()
        box.first.value = new
