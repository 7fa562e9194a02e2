"""Finds the nodes that carry mass at the start of a step, from the marginals."""

import numpy as np

from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.nodes import Box, opened_ring
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.methods.grid.reference.trimming import trim
from yaugen.codegen.numerics.formats import Array, Real


def find_body(g: Grid, marginal: Array, total: Real) -> tuple[int, int]:
    """The first and the last node that are not in a tail."""
    mean, last = total / g.real(len(marginal)), len(marginal) - 1
    floor, skirt = (cut * mean for cut in g.design.sizes.line_cuts)
    body = np.flatnonzero(marginal >= skirt)
    low, high = int(body[0]), int(body[-1])
    if g.design.sizes.compact and (max(low, last - high) > 2 or not _is_compact(g)):
        return _spared(g, marginal[:low], floor), last - _spared(g, marginal[:high:-1], floor)
    return low, high


def _spared(g: Grid, tail: Array, floor: Real) -> int:
    """How many nodes of a tail may go. One with a peak of its own is kept to the floor."""
    top = np.maximum.accumulate(tail)
    if not _is_compact(g) or ((top >= floor) & (limits.VALLEY * tail < top)).any():
        return int(np.count_nonzero(top < floor))
    return len(tail)


def _is_compact(g: Grid) -> bool:
    sizes = g.design.sizes
    return g.weighed and all(
        g.count(a) <= (limit * g.real(g.cells[a]) if sizes.window else limit)
        for a, limit in enumerate(sizes.compact)
    )


def reframe(g: Grid) -> None:
    """Crops to those nodes and one more each way, so that slow spread can build up. Normalises."""
    total, marginals = g.tally()
    box: Box = []
    for a, marginal in enumerate(marginals):
        count = len(marginal)
        if g.is_ring(a):
            cut = g.design.sizes.line_cuts[0] * (total / g.real(count))
            box.append(opened_ring(np.flatnonzero(marginal >= cut), count))
        else:
            lowest, highest = find_body(g, marginal, total)
            start = max(lowest - 1, 0)
            box.append((start, min(highest + 2, count) - start))
    unchanged = g.weighed and [count for _, count in box] == list(g.mass.shape)
    if not (g.design.crops_lazily and unchanged and limits.LEAST_LAZY_TOTAL < total < 2):
        trim(g, box, total)
