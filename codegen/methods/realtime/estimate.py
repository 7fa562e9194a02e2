"""The result of a step, from the tally."""

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.methods.realtime.grid import Grid
from yaugen.codegen.methods.realtime.rulers import Ruler
from yaugen.codegen.methods.realtime.tally import Tally
from yaugen.codegen.plan.builder import Statuses
from yaugen.codegen.plan.values import Number

_EDGE_MASS = 0.1
_FULL_BOX = 0.01  # of the mass, on each of its two end nodes
_COARSE_VARIANCE = 0.1  # in cells


def ticks_at(g: Grid, a: int, cells: Number) -> Number:
    axis, m = g.axes[a], g.m
    ticks = axis.frame.spacing * cells
    if axis.periodic:
        return axis.ruler.confined(
            m, axis.frame.origin + m.whole(m.clamp(ticks, -axis.ruler.span, axis.ruler.span))
        )
    return axis.frame.origin + ticks


def as_given(g: Grid, ruler: Ruler, ticks: Number, is_difference: bool = False) -> Number:
    """In the units of the API."""
    if g.m.format.fixed:
        return g.m.whole(g.m.clamp(ticks, -(2**30) + 1, 2**30 - 1) if g.m.is_wide(ticks) else ticks)
    return ticks * ruler.scale.unit + (0.0 if is_difference else ruler.scale.offset)


def estimate(g: Grid, tally: Tally) -> Number:
    b, m, out, status = g.b, g.m, g.books.result, Statuses(g.b)
    rulers = [axis.ruler for axis in g.axes] + g.linear
    means, stds, widths = [], [], []  # in ticks; and the stds in the tally's units
    for a, axis in enumerate(g.axes):
        variance = tally.variance[a].value
        means.append(ticks_at(g, a, tally.centre[a].value))
        widths.append(b.named("width", m.root(variance)))
        stds.append(axis.frame.spacing * widths[-1])
        cell = axis.width(axis.nodes // 2)
        can_close = axis.frame.spacing > g.windows[a].finest if g.windows else 1
        status.add(Status.COARSE, (variance < cell * cell * _COARSE_VARIANCE) & can_close)
        status.add(Status.EDGE, _is_piled(g, tally, a))
    for i, (ruler, base) in enumerate(zip(g.linear, g.bases, strict=True)):
        means.append(b.named("mean", tally.moments[i] + base.value))
        widths.append(b.named("width", m.root(m.maximum(tally.moments[g.pair(i, i)], 0.0))))
        stds.append(widths[-1])
        status.add(Status.EDGE, (means[-1] < ruler.low) | (means[-1] > ruler.high))

    def covariance(i: int, j: int) -> Number:
        if j >= g.rank:
            return tally.moments[g.pair(i - g.rank, j - g.rank)]
        if i >= g.rank:
            return tally.mixed[j, i - g.rank]
        return tally.crosses[(i, j) if (i, j) in tally.crosses else (j, i)].value

    rows = [g.model.states.index(ruler.state) for ruler in rulers]
    stds = [
        b.named("std", as_given(g, *each, is_difference=True))
        for each in zip(rulers, stds, strict=True)
    ]
    for each in g.known:
        row = g.model.states.index(each.ruler.state)
        out.mean[row], out.std[row] = as_given(g, each.ruler, each.ticks.value + each.rest.value), 0
        for other in range(len(g.model.states)):
            out.relate(row, other, 0.0, 0, 0)
    for i, row in enumerate(rows):
        out.mean[row], out.std[row] = as_given(g, rulers[i], means[i]), stds[i]
        out.relate(row, row, 1.0, stds[i], stds[i])
        for j in range(i):
            scale = m.wide(widths[i]) * widths[j] if g.linear else widths[i] * widths[j]
            out.relate(
                row, rows[j], m.quotient(covariance(i, j), scale, -1.0, 1.0), stds[i], stds[j]
            )
    g.books.report()
    return status.value


def _is_piled(g: Grid, tally: Tally, a: int) -> Number:
    axis, most = g.axes[a], tally.sum.value * max(_EDGE_MASS, 1.5 / g.axes[a].nodes)
    if axis.periodic:
        return 0
    is_piled = [tally.marginal(a, end) > most for end in (0, axis.nodes - 1)]
    if g.boxes:  # its own ends confine the density as the range's do
        some = tally.sum.value * _FULL_BOX
        is_full = (tally.marginal(a, 0) > some) & (tally.marginal(a, axis.nodes - 1) > some)
        return is_piled[0] | is_piled[1] | (is_full if axis.nodes < g.boxes[a].stored else 0)
    at_low, at_high = g.windows[a].at_edges()
    return (is_piled[0] & at_low) | (is_piled[1] & at_high)
