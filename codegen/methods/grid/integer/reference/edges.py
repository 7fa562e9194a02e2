"""Passes along one axis, and the edges of the ranges."""

import numpy as np

from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.limits import UNIT
from yaugen.codegen.methods.grid.integer.reference.linear import mix
from yaugen.codegen.methods.grid.integer.reference.storage import Grid, part
from yaugen.codegen.numerics.formats import Array


def convolve(g: Grid, a: int, taps: list[int]) -> None:
    """Spreads each node over itself and the next `len(taps) - 1`."""
    mix(g)
    lines, count = g.lines(a, g.planes), g.count(a)
    out = np.zeros((len(lines), count + len(taps) - 1, lines.shape[2]), np.int64)
    parts = {tap: g.part(lines, tap) for tap in set(taps)}
    for k, tap in enumerate(taps):
        out[:, k : k + count] += parts[tap]
    g.work += 12 * lines.size * len(taps)
    g.replace_lines(a, out)


def carry(g: Grid, a: int, spans: int) -> None:
    """Moves the window itself, which is exact."""
    whole, g.phase[a] = divmod(g.phase[a] + g.in_cells(a, spans), UNIT)
    g.first[a] += whole


def in_positions(g: Grid, a: int, variance: int) -> int:
    """From Q16 cells."""
    return variance << (2 * g.level[a] - 16)


def add_debt(g: Grid, a: int, variance: int) -> None:
    """Takes variance that a pass has added out of the noise still to come."""
    least = -in_positions(g, a, limits.MOST_DEBT)
    g.pending[a] = max(g.pending[a] - in_positions(g, a, variance), least)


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
        if g.marginal(a)[(index < 0) | (index >= cells)].sum() > g.total >> limits.EDGE_SPILL_BITS:
            phase, g.phase[a] = g.phase[a], 0
            convolve(g, a, [UNIT - phase, phase])
            add_debt(g, a, part(UNIT - phase, phase) >> 14)

    targets, count, lowest = g.folded(a, mirror)
    _fold(g, a, targets, count)
    g.first[a] = lowest


def _fold(g: Grid, a: int, targets: Array, count: int) -> None:
    mix(g)
    lines = g.lines(a, g.planes)
    out = np.zeros((len(lines), count, lines.shape[2]), np.int64)
    np.add.at(out.swapaxes(0, 1), targets, lines.swapaxes(0, 1))
    g.work += 8 * lines.size
    g.replace_lines(a, out)
