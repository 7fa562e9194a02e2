"""Where an axis's window must lie after a substep, to hold the density as it will then be."""

from collections.abc import Mapping
from dataclasses import dataclass

from yaugen.codegen.expressions.graph import ZERO, call
from yaugen.codegen.methods.realtime.axes import Frame
from yaugen.codegen.methods.realtime.dynamics import Dynamics
from yaugen.codegen.methods.realtime.grid import Grid
from yaugen.codegen.methods.realtime.sizes import widest_noise
from yaugen.codegen.methods.realtime.tally import Tally
from yaugen.codegen.plan.builder import Cells
from yaugen.codegen.plan.values import Binding, Number, Wanted, is_zero

MOST_ZOOM = 1.25  # in one substep. With more, the old nodes would show as ripples among the new.
_ROOM = 1.1  # a new window over what it must hold
_SLACK = 1.15  # a window stays as it is, which moves its nodes exactly, until it is this too wide
_PROBE_BITS = {1: 5, 2: 3, 3: 2, 4: 1}  # 2^bits + 1 places on each axis that a landing depends on


@dataclass(frozen=True)
class Move:
    frame: Frame
    carry: Number  # the whole ticks of a drift that all nodes have in common
    noise: Number  # the std of the axis's own noise, in ticks


@dataclass(frozen=True)
class _Reach:
    shift: Number  # of the extent's middle
    growth: Number  # of its length
    spread: Number  # the largest std of any noise


class Framing:
    def __init__(self, g: Grid, tally: Tally, dynamics: Dynamics) -> None:
        self._g, self._tally, self._dynamics = g, tally, dynamics
        self.rests: dict[int, Cells] = {
            a: g.b.store(f"rest_{axis.name}", (), (-1.0, 1.0), "drift that is yet to fill a tick")
            for a, axis in enumerate(g.windows)
            if self.is_carried(a) and dynamics.changes[a] is not ZERO
        }

    def is_carried(self, a: int) -> bool:
        return self._dynamics.changes[a].symbols.isdisjoint(self._dynamics.names)

    def move(self, a: int, extra: Mapping[str, Binding]) -> Move:
        g, m, dynamics, axis = self._g, self._g.m, self._dynamics, self._g.windows[a]
        g.b.remark(f"The window that will hold {axis.name} after the move.")
        at_rest, most = g.bound({}) | dict(extra), float(axis.ruler.span)
        noise = g.worked_out(Wanted(call("sqrt", dynamics.own[a]), most), at_rest, "noise")
        noise, carry = m.clamp(noise, 0.0, most), 0
        if a in self.rests:
            change = g.worked_out(Wanted(dynamics.changes[a]), at_rest, "drift")
            carry = carried(g, self.rests[a], change, axis.ruler.farthest)
        plain = self.is_carried(a) and not dynamics.is_pointed(a)
        reach = _Reach(0, 0, noise) if plain else self._probe(a, extra)
        middle, width = self._extent(a, reach)
        spacing = axis.frame.spacing
        wanted = g.b.named("wanted", m.whole(width * (_ROOM / axis.nodes)))
        fits = (width < spacing * axis.nodes + 1) & (wanted > m.whole(spacing * (1 / _SLACK)))
        fits, least = g.b.named("fits", fits), g.b.named("least", self._least_spacing(a, noise))
        middle = m.clamp(
            middle + (carry if plain else reach.shift), -(2**29 + 2**28), 2**29 + 2**28
        )
        middle = g.b.named("middle", middle)
        spacing = g.b.named("spacing", m.maximum(m.select(fits, spacing, wanted), least))
        return Move(axis.framed(middle, spacing, drifts=a in self.rests), carry, noise)

    def _extent(self, a: int, reach: _Reach) -> tuple[Number, Number]:
        """The middle before the move, at which a window has the same nodes; and the width."""
        g, b, m, tally, axis = self._g, self._g.b, self._g.m, self._tally, self._g.windows[a]
        frame, lowest, highest = axis.frame, tally.lowest[a].value, tally.highest[a].value
        # Where the density touches an end, it would have gone further.
        touches = [m.equal(lowest, 0), m.equal(highest, axis.nodes - 1)]
        first = b.named("first", lowest - touches[0])
        count = b.named("count", m.maximum(highest + touches[1] + 1 - first, 1))
        halves = 2 * first + count - 1 + ((count + axis.nodes) & 1)
        if axis.periodic:  # a ring turns so that its seam is across from the mean
            nearest = tally.nearest()[a]
            is_closed = axis.is_ring(frame) & (touches[0] | touches[1])
            halves = m.select(is_closed, 2 * nearest + (axis.nodes + 1) % 2, halves)
        halves = m.promise(halves, -2, 2 * axis.nodes + 2, "the middle of the extent")
        width = frame.spacing * m.promise(count, 1, axis.nodes + 2, "of the nodes and their ends")
        if not is_zero(reach.spread):
            # Noise widens a peak in quadrature. With several peaks, the outer ones count alone.
            filled = frame.spacing * tally.filled[a].value if a in tally.filled else width
            tails = m.whole(m.minimum(reach.spread * (2 * g.sizes.tail), float(axis.ruler.span)))
            part = m.share(tails, tails + filled + (filled >> 1) + 1, 0.0, 1.0, "a part of a sum")
            width = width + m.whole(tails * part)
        width = m.minimum(width, axis.ruler.span) + reach.growth
        return frame.origin + (frame.spacing >> 1) * halves, b.named("width", m.maximum(width, 0))

    def _least_spacing(self, a: int, noise: Number) -> Number:
        g, m = self._g, self._g.m
        slopes = self._dynamics.steady_slopes(a) or [float(a == b) for b in range(g.rank)]
        least = m.whole(noise * (1 / widest_noise(g.sizes.radius(a)))) + 2
        for slope, axis in zip(slopes, g.windows, strict=True):
            least = m.maximum(m.whole(axis.frame.spacing * (abs(slope) / MOST_ZOOM)), least)
        return least

    def _probe(self, a: int, extra: Mapping[str, Binding]) -> _Reach:
        """Tries the motion at places all over the box that holds the density."""
        g, b, m, tally, dynamics = self._g, self._g.b, self._g.m, self._tally, self._dynamics
        axis, ruler, drivers = g.windows[a], g.windows[a].ruler, dynamics.drivers(a)
        span, seen = float(ruler.span), sorted({a, *g.axes_in(dynamics.reads(a))})
        is_straight = dynamics.is_affine(a) and not g.axes_in(dynamics.spread(a).symbols)
        bits = 0 if is_straight else _PROBE_BITS[len(seen)]
        starts = {c: g.windows[c].place(g.windows[c].frame, tally.lowest[c].value) for c in seen}
        lengths = {
            c: g.windows[c].frame.spacing
            * m.maximum(tally.highest[c].value - tally.lowest[c].value, 0)
            for c in seen
        }
        means = [tally.moments[i] for i in range(len(g.linear))]
        wanted = {
            "change": Wanted(dynamics.changes[a], ruler.farthest),
            "spread": Wanted(dynamics.spread(a), span),
        }
        wanted |= {f"slope{i}": Wanted(dynamics.slopes[a][i]) for i in drivers}
        ends = (-ruler.span, 2 * ruler.span)
        lowest, highest = b.local("lowest", ends[1], ends), b.local("highest", ends[0], ends)
        spread = b.local("spread", 0.0, (0.0, span))
        comment = f"Where the density's box lands on {axis.name}, in ticks from its start."
        with b.sweep(comment, {f"j{c}": 2**bits + 1 for c in seen}) as probes:
            along = {c: (lengths[c] >> bits) * j for c, j in zip(seen, probes, strict=True)}
            places = {c: g.windows[c].ruler.confined(m, starts[c] + along[c]) for c in seen}
            found = g.books.formulas(wanted, g.bound(places, means) | dict(extra))
            doubt = 0.0
            for i in drivers:
                std = m.root(m.absolute(tally.moments[g.pair(i - g.rank, i - g.rank)]))
                doubt = doubt + m.absolute(found[f"slope{i}"]) * std * g.sizes.tail
            margin = m.whole(m.clamp(doubt, 0.0, span / 2))
            landing = along[a] + m.whole(m.clamp(found["change"], -ruler.farthest, ruler.farthest))
            if not axis.periodic:
                landing = ruler.confined(m, starts[a] + landing) - starts[a]
            lowest.write((), m.clamp(landing - margin, *ends), "min")
            highest.write((), m.clamp(landing + margin, *ends), "max")
            spread.write((), m.clamp(found["spread"], 0.0, span), "max")
        length = m.clamp(highest.value - lowest.value, 0, ruler.span)
        shift = m.clamp(lowest.value + ((length - lengths[a]) >> 1), -ruler.span, ruler.span)
        return _Reach(shift, length - lengths[a], spread.value)


def carried(g: Grid, rest: Cells, change: Number, farthest: int) -> Number:
    """The whole ticks of a change. Its fraction waits for the next, so no small step is lost."""
    m = g.m
    exact = g.b.named("exact", m.wide(change) + rest.value)
    whole = g.b.named("carry", m.whole(m.clamp(exact, -farthest, farthest)))
    rest.value = m.clamp(exact - whole, -1.0, 1.0)
    return whole


def move_known(g: Grid, dynamics: Dynamics, extra: Mapping[str, Binding]) -> None:
    wanted = {
        f"change{k}": Wanted(dynamics.change_of(each.ruler)) for k, each in enumerate(g.known)
    }
    if wanted:
        g.b.remark("The states that are known exactly.")
    changes = g.books.formulas(wanted, g.bound({}) | dict(extra))
    for each, change in zip(g.known, changes.values(), strict=True):
        whole = carried(g, each.rest, change, each.ruler.farthest)
        each.ticks.value = each.ruler.confined(g.m, each.ticks.value + whole)
