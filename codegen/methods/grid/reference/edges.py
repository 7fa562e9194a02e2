"""Passes along one axis, and the edges of the ranges."""

from itertools import pairwise

import numpy as np

from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.reference.linear import mix
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import clamp, total_of


def convolve(g: Grid, a: int, taps: Array) -> None:
    """Spreads each node over itself and the next `len(taps) - 1`."""
    mix(g)
    lines, count = g.lines(a, g.planes), g.count(a)
    out = np.zeros((len(lines), count + len(taps) - 1, lines.shape[2]), g.real)
    for k, tap in reversed(list(enumerate(taps))):
        out[:, k : k + count] += tap * lines
    g.work["tap"] += lines.size * len(taps)
    g.replace_lines(a, out)


def add_debt(g: Grid, a: int, variance: Real) -> None:
    """Takes variance that a pass has added out of the noise still to come."""
    g.pending[a] = max(g.pending[a] - variance, g.real(-limits.MOST_DEBT))


def carry(g: Grid, a: int, move: Real) -> None:
    """Moves the window itself, which is exact."""
    if g.design.axes[a].state.periodic:
        move = move - g.math.floor(move + 0.5)
    whole, g.phase[a] = g.split(g.phase[a] + clamp(move, -2, 2) * g.real(g.cells[a]))
    g.first[a] += whole


def confine(g: Grid, a: int, mirror: bool) -> None:
    """Wraps a periodic axis. On another, stray mass is reflected or stays at the edge."""
    axis, cells = g.design.axes[a], g.cells[a]
    if axis.state.periodic:
        g.first[a] %= cells
        if g.count(a) > cells:
            _fold(g, a, np.arange(g.count(a)) % cells, cells)
        return
    if g.first[a] >= 0 and g.first[a] + g.count(a) - 1 <= g.last_cell(a):
        return

    if g.phase[a] > 0 and g.count(a) < axis.nodes:
        index = g.first[a] + np.arange(g.count(a))
        outside = (index < 0) | (index >= cells)
        if total_of(np.where(outside, g.marginal(a), g.real(0))) > limits.EDGE_SPILL * g.total:
            phase, g.phase[a] = g.phase[a], g.real(0)
            convolve(g, a, np.array([1 - phase, phase]))
            add_debt(g, a, phase * (1 - phase))

    targets, count, lowest = g.folded(a, mirror)
    _fold(g, a, targets, count)
    g.first[a] = lowest


def _fold(g: Grid, a: int, targets: Array, count: int) -> None:
    mix(g)
    lines = g.lines(a, g.planes)
    g.work["tap"] += lines.size
    out = np.zeros((len(lines), count, lines.shape[2]), g.real)
    # Runs of consecutive targets go in one addition each; the order at every node is the C's.
    breaks = [0, *((np.diff(targets) != 1).nonzero()[0] + 1).tolist(), len(targets)]
    for start, stop in pairwise(breaks):
        out[:, targets[start] : targets[start] + stop - start] += lines[:, start:stop]
    g.replace_lines(a, out)
