"""A fixed grid's propagator where every node hears only from its neighbours."""

import numpy as np

from yaugen.codegen.methods.grid.reference.framing import find_body
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.methods.grid.reference.trimming import settle
from yaugen.codegen.numerics.formats import Array


def gather(g: Grid) -> None:
    if not g.weighed:
        settle(g)
    total, marginals = g.tally()
    gain, new = 1 / total, []
    for a, reach in enumerate(g.design.stored.reaches):
        lowest, highest = find_body(g, marginals[a], total)
        first = g.first[a]
        new.append(
            slice(max(first + lowest - reach, 0), min(first + highest + reach, g.cells[a]) + 1)
        )

    bands = g.design.stored.gathers
    if g.rank == 1:
        mass = gain * _along(g, 0, g.mass, bands[0][0, :, new[0]], new[0])
    else:
        across = bands[0][new[0]].transpose(1, 2, 0)
        if across.shape[1] > 1:
            mass = gain * _along(g, 0, g.mass.T, across[:, g.in_use(1)], new[0])
        else:
            mass = _along(g, 0, g.mass.T, gain * across, new[0])
        rows = new[0] if len(bands[1]) > 1 else slice(None)
        mass = _along(g, 1, mass.T, bands[1][rows, :, new[1]].swapaxes(0, 1), new[1])
    g.planes = mass[None]
    g.first = [run.start for run in new]
    g.total = g.real(1)


def _along(g: Grid, a: int, mass: Array, shares: Array, new: slice) -> Array:
    """The axis comes last in `mass` and in `shares`, which have the tap first."""
    reach, count = len(shares) // 2, new.stop - new.start
    padded = np.zeros((*mass.shape[:-1], mass.shape[-1] + 4 * reach), g.real)
    padded[..., 2 * reach : -2 * reach] = mass
    start = new.start - g.first[a] + reach
    out: Array = shares[0] * padded[..., start : start + count]
    for k in range(1, len(shares)):
        out += shares[k] * padded[..., start + k : start + k + count]
    g.work["gathered"] += out.size * len(shares)
    return out
