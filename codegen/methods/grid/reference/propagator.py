"""A fixed grid's propagator where nodes send their mass far."""

import numpy as np

from yaugen.codegen.methods.grid.reference.framing import reframe
from yaugen.codegen.methods.grid.reference.storage import Grid


def send(g: Grid) -> None:
    reframe(g)
    for a, band in enumerate(g.design.bands):
        # A view with this axis last. Each target hears only from its own line, in order.
        mass = g.mass.reshape(1, -1) if g.rank == 1 else g.mass if a else g.mass.T
        own = g.in_use(a)
        other = g.first[g.rank - 1 - a]
        rows = slice(other, other + len(mass)) if len(band.weights) > 1 else slice(None)
        start, taps = band.start[own], band.weights.shape[-1]
        last = g.cells[a]
        lowest = max(int(start.min()), 0)
        count = min(int(start.max()) + taps - 1, last) - lowest + 1
        # Targets off the grid have no weight, so any node will do for them.
        targets = (start[:, None] + np.arange(taps)).clip(0, last) - lowest
        targets = targets + count * np.arange(len(mass))[:, None, None]
        out = np.zeros((len(mass), count), g.real)
        np.add.at(out.ravel(), targets.ravel(), (mass[..., None] * band.weights[rows, own]).ravel())
        g.work["tap"] += targets.size
        g.planes = out if g.rank == 1 else (out if a else np.ascontiguousarray(out.T))[None]
        g.first[a] = lowest
