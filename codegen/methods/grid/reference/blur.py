"""Noise that is the same at every node: the heat kernel along one axis."""

import numpy as np

from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.reference.edges import convolve
from yaugen.codegen.methods.grid.reference.linear import mix
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.methods.grid.reference.zoom import coarsen
from yaugen.codegen.numerics.formats import Real
from yaugen.codegen.numerics.loops import total_of


def _reach(g: Grid, variance: Real) -> int:
    if variance <= limits.NARROW_VARIANCE:
        return 1
    reach, squared = 2, g.design.sizes.tail**2 * variance
    while reach < g.design.sizes.longest_blur and g.real(reach * reach) < squared:
        reach += 1
    return reach


def _spread_to_neighbours(g: Grid, a: int, side: Real, middle: Real) -> None:
    mix(g)
    lines = g.lines(a, g.planes)
    out, shares = np.zeros((len(lines), lines.shape[1] + 2, lines.shape[2]), g.real), side * lines
    out[:, 2:] = shares
    out[:, 1:-1] += middle * lines
    out[:, :-2] += shares
    g.work["spread"] += lines.size
    g.replace_lines(a, out)


def blur(g: Grid, a: int) -> None:
    """Applies the axis's pending variance, once there is enough of it."""
    axis, widest = g.design.axes[a], g.real(g.design.sizes.widest_blur**2)
    while (
        g.pending[a] >= limits.LEAST_BLUR
        and g.cells[a] > axis.fewest_cells
        and (g.pending[a] > widest or g.count(a) + 2 * _reach(g, g.pending[a]) > axis.nodes)
    ):
        coarsen(g, a, True)
    variance = g.pending[a] = min(g.pending[a], widest)
    reach = min(_reach(g, variance), (axis.nodes - g.count(a)) // 2)
    if variance < limits.LEAST_BLUR or reach < 1:
        return
    if variance <= limits.NARROW_VARIANCE:
        _spread_to_neighbours(g, a, 0.5 * variance, 1 - variance)
    else:
        distance = g.ramp(2 * reach + 1) - g.real(reach)
        taps = g.math.weight((distance * distance) * (-0.5 / variance))
        convolve(g, a, taps * (1 / total_of(taps)))
    g.first[a] -= reach
    g.pending[a] = g.real(0)
