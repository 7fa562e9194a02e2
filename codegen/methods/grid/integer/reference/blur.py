"""Noise that is the same at every node: the heat kernel along one axis."""

from yaugen.codegen.fixed.arithmetic import divide, mul, saturate
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.reference.edges import convolve, in_positions
from yaugen.codegen.methods.grid.integer.reference.storage import Grid, part, power
from yaugen.codegen.methods.grid.integer.reference.zoom import coarsen


def add_noise(g: Grid, a: int, spans: int, halved: bool) -> None:
    std = spans * g.cells[a] >> (limits.SPAN_BITS - g.level[a])
    g.pending[a] = min(g.pending[a] + (std * std >> halved), limits.MOST_PENDING)


def pending(g: Grid, a: int) -> int:
    """The variance yet to be applied, in Q16 cells."""
    return int(saturate(g.pending[a] >> (2 * g.level[a] - 16)))


def _reach(g: Grid, variance: int) -> int:
    if variance <= limits.NARROW_VARIANCE:
        return 1
    reach, squared = 2, mul(variance, g.design.tail_squared, 24)
    while reach < g.design.longest_blur and reach * reach < squared:
        reach += 1
    return reach


def _taps(variance: int, reach: int) -> list[int]:
    if variance <= limits.NARROW_VARIANCE:
        side = variance << 13
        return [side, limits.UNIT - 2 * side, side]
    steepness = divide(2**39, variance)
    half = [power(limits.LOG_UNIT - mul(k * k, steepness, 8)) for k in range(reach + 1)]
    gain = divide(2**60, 2 * sum(half) - half[0])
    return [part(tap, gain) for tap in half[:0:-1] + half]


def blur(g: Grid, a: int) -> None:
    """Applies the axis's pending variance, once there is enough of it."""
    axis, widest = g.design.axes[a], g.design.widest_variance
    while (
        (variance := pending(g, a)) >= limits.LEAST_BLUR
        and g.cells[a] > axis.fewest_cells
        and (variance > widest or g.count(a) + 2 * _reach(g, variance) > axis.nodes)
    ):
        coarsen(g, a, True)
    applied = min(variance, widest)
    reach = min(_reach(g, applied), (axis.nodes - g.count(a)) // 2)
    if applied < limits.LEAST_BLUR or reach < 1:
        return
    convolve(g, a, _taps(applied, reach))
    g.first[a] -= reach
    g.pending[a] = 0 if variance > widest else g.pending[a] - in_positions(g, a, applied)
