"""The prediction: each node's mass goes where the model takes it, among the new nodes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.graph import ZERO
from yaugen.codegen.filtering.kalman import dot
from yaugen.codegen.methods.realtime.blurring import blur, blur_shares
from yaugen.codegen.methods.realtime.dynamics import PART, Dynamics
from yaugen.codegen.methods.realtime.framing import MOST_ZOOM, Framing, Move, move_known
from yaugen.codegen.methods.realtime.grid import Grid, Node, plain
from yaugen.codegen.methods.realtime.kernels import first_tap, kernel
from yaugen.codegen.methods.realtime.pages import Pages
from yaugen.codegen.methods.realtime.sizes import NARROW_VARIANCE, widest_noise
from yaugen.codegen.methods.realtime.tally import Tally, raw_moments
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.plan.values import Binding, Number, Wanted, interval

_POINT_REACH = 4.5  # standard deviations


@dataclass(frozen=True)
class _Noise:
    """An axis's own, in cells."""

    whole: Number  # variance
    narrow: Number  # the part that the kernel adds
    shares: list[Number]  # of a blur for the rest


class Transport:
    def __init__(self, g: Grid, tally: Tally, dynamics: Dynamics) -> None:
        self._g, self._tally, self._dynamics = g, tally, dynamics
        self.framing = Framing(g, tally, dynamics)
        self.rests = list(self.framing.rests.values())
        part = g.b.argument("part", (0, g.sizes.substeps - 1))
        parts = [part] * (g.sizes.substeps > 1)
        self.run = g.b.procedure(
            "move", "Moves the density on. Its sums are then out of date.", self._move, *parts
        )

    def _move(self, part: Number = 0) -> None:
        g, m, dynamics = self._g, self._g.m, self._dynamics
        self._extra: Mapping[str, Binding] = {PART: plain(part)}
        self._moves = [self.framing.move(a, self._extra) for a in range(g.rank)]
        g.b.remark("The noise in the new cells.")
        self._noises = [self._noise(a, move) for a, move in enumerate(self._moves)]
        self._means = [self._tally.moments[i] for i in range(len(g.linear))]
        self._shifts = self._base_shifts()

        pages = Pages(g)
        for index, group in enumerate(dynamics.groups):
            self._deposit(pages, group, is_first=not index)
        for a, noise in enumerate(self._noises):
            if noise.shares:
                blur(g, pages, a, self._moves[a].frame, noise.shares)
        pages.merge()
        pages.close()
        g.total.value = 1.0
        for axis, move in zip(g.windows, self._moves, strict=True):
            axis.frame = move.frame
        for base, shift in zip(g.bases, self._shifts, strict=True):
            base.value = m.narrowed(base.value + shift, base.store.low, base.store.high)
        move_known(g, dynamics, self._extra)

    def _noise(self, a: int, move: Move) -> _Noise:
        g, radius = self._g, self._g.sizes.radius(a)
        std = g.m.quotient(move.noise, move.frame.spacing, 0.0, widest_noise(radius))
        left, shares = blur_shares(g, std * std, radius)
        return _Noise(
            std * std, g.b.named("variance", g.m.clamp(left, 0.0, NARROW_VARIANCE)), shares
        )

    def _base_shifts(self) -> list[Number]:
        """Each base goes where its mean is going. The means stay small, and their squares safe."""
        g, m, tally = self._g, self._g.m, self._tally
        if not g.linear:
            return []
        g.b.remark("The bases of the linear states follow their means.")
        means = self._means
        wanted = {
            f"change{i}": Wanted(change)
            for i, change in enumerate(self._dynamics.changes[g.rank :])
        }
        found = g.books.formulas(wanted, g.at(tally.nearest(), means) | dict(self._extra))
        return [
            g.b.named(
                "shift",
                m.whole_within(base.value + mean + change, base.store.low, base.store.high)
                - base.value,
            )
            for base, mean, change in zip(g.bases, means, found.values(), strict=True)
        ]

    def _deposit(self, pages: Pages, group: list[int], is_first: bool) -> None:
        g, b, m, dynamics = self._g, self._g.b, self._g.m, self._dynamics
        pages.clear()
        sources, names = dynamics.sources(group), " and ".join(g.windows[a].name for a in group)
        read = g.axes_in(frozenset().union(*map(dynamics.reads, group)))
        inner = {f"k{a}": g.sizes.points for a in sources}
        with g.sweep(f"Moves each node along {names}.", [*group, *read], inner) as counters:
            node, amounts = tuple(counters[: g.rank]), pages.read(tuple(counters[: g.rank]))
            if is_first:
                amounts[0] = b.named("mass", g.share(g.clipped(amounts[0]), self._tally.sum.value))
            kicks = {}
            for a, k in zip(sources, counters[g.rank :], strict=True):
                places, chances = _points(g.sizes.points)
                kicks[a] = b.table("kicks", places, "Where noise is taken, in its stds.")[k]
                chance = b.table("chances", chances, "And the weight of each such point.")[k]
                amounts = [
                    amounts[0] * chance,
                    *(each if is_first else each * chance for each in amounts[1:]),
                ]
            changes, gaussian = self._changes(group, node, amounts[1:] if is_first else [], kicks)
            if gaussian:
                amounts[1:] = raw_moments(g, m.wide(amounts[0]), gaussian)
            taps = [self._taps(a, node, changes.get(a)) for a in group]
            for chosen in itertools.product(*taps):
                target, share = list(node), 1.0
                for a, (index, own) in zip(group, chosen, strict=True):
                    target[a], share = index, share * own
                pages.add(tuple(target), [amount * share for amount in amounts])
        pages.turn()

    def _changes(
        self, group: list[int], node: Node, gaussian: Sequence[Number], kicks: Mapping[int, Number]
    ) -> tuple[dict[int, Number], list[Number]]:
        """In ticks, of the axes that need a formula; and the linear states after that landing."""
        g, m, dynamics = self._g, self._g.m, self._dynamics
        linear = list(range(g.rank, len(dynamics.names))) if gaussian else []
        axes = [a for a in group if not dynamics.steady_slopes(a)]
        rows = [a for a in axes if dynamics.is_pointed(a)] + linear
        pairs = [(i, j) for at, i in enumerate(rows) for j in rows[: at + 1]]
        wanted = {
            f"change{a}": Wanted(dynamics.changes[a], g.windows[a].ruler.farthest) for a in axes
        }
        wanted |= {f"change{i}": Wanted(dynamics.changes[i]) for i in linear}
        wanted |= {f"slope{i}_{k}": Wanted(dynamics.slopes[i][k]) for i in rows for k in linear}
        wanted |= {f"noise{i}_{j}": Wanted(dynamics.shared[i][j]) for i, j in pairs}
        found = g.books.formulas(wanted, g.at(node, gaussian) | dict(self._extra))

        changes = {i: found[f"change{i}"] for i in (*axes, *linear)}
        flow = {i: [found[f"slope{i}_{k}"] + float(i == k) for k in linear] for i in rows}
        every = range(len(linear))
        pulls = {
            i: [dot([gaussian[g.pair(k, n)] for n in every], flow[i]) for k in every] for i in rows
        }
        joint = {(i, j): dot(pulls[i], flow[j]) + found[f"noise{i}_{j}"] for i, j in pairs}
        for a, kick in kicks.items():  # one column of a Cholesky factor
            inverse = m.reciprocal(m.root(m.absolute(joint[a, a]) + 1.0))
            column = {i: joint[i, a] * inverse for i in rows[rows.index(a) :]}
            for i, entry in column.items():
                changes[i] = m.wide(entry) * kick + changes[i]
            joint |= {(i, j): joint[i, j] - column[i] * column[j] for i, j in pairs if j in column}
        means = [gaussian[k] + (changes[i] - self._shifts[k]) for k, i in enumerate(linear)]
        means = [g.b.named("mean", mean) for mean in means]
        for entry in joint.values():
            g.b.named("covariance", entry)
        return changes, means + [joint[g.rank + i, g.rank + j] for i, j in g.roles.pairs if linear]

    def _taps(self, a: int, node: Node, change: Number) -> list[tuple[Number, Number]]:
        g, b, m, axis, taps = self._g, self._g.b, self._g.m, self._g.windows[a], self._g.sizes.taps
        frame = self._moves[a].frame
        if change is None:
            start, *steps = self._steady_landing(a, node)
        else:
            gap = axis.place(axis.frame, node[a]) - frame.origin
            start, steps = (
                m.quotient(self._after(a, gap, change), frame.spacing, -1.0, float(axis.nodes)),
                [],
            )
        reach = [sum(ends) for ends in zip(*map(interval, (start, *steps)), strict=True)]
        first = math.floor(reach[0] + first_tap(taps) - 0.01)
        landing = b.named("landing", sum(steps, start + (first_tap(taps) - first)))
        variance, stretch = self._noises[a].narrow, self._dynamics.stretch(a)
        if stretch is not ZERO:
            gain = g.worked_out(
                Wanted(stretch, 1.0, 2.0**-8),
                g.at(node, self._means) | dict(self._extra),
                "stretch",
            )
            variance = m.clamp(self._noises[a].whole * gain + variance, 0.0, NARROW_VARIANCE)
        cell, shares = kernel(b, landing, variance, taps)
        nodes = axis.node_of(
            frame, range(first, first + int(interval(cell).high) + taps), mirror=False
        )
        return [
            (b.named("node", nodes[cell + k]), b.named("share", share))
            for k, share in enumerate(shares)
        ]

    def _after(self, a: int, gap: Number, change: Number) -> Number:
        """Ticks from the new origin. On a circle, they are those nearest to the new middle."""
        m, axis = self._g.m, self._g.windows[a]
        if not axis.periodic:
            return gap + change
        ruler, middle = axis.ruler, (self._moves[a].frame.spacing >> 1) * (axis.nodes - 1)
        whole = m.whole(m.clamp(change, -ruler.farthest, ruler.farthest))
        return ruler.confined(m, gap - middle + whole) + middle

    def _steady_landing(self, a: int, node: Node) -> list[Number]:
        """In cells: that of the first node, and what each index adds to it."""
        g, b, m, axis, move = self._g, self._g.b, self._g.m, self._g.windows[a], self._moves[a]
        slopes, spacing, steps = self._dynamics.steady_slopes(a) or [], move.frame.spacing, []
        for c, (slope, source) in enumerate(zip(slopes, g.windows, strict=True)):
            most = 1.01 * max(MOST_ZOOM, abs(slope) * source.widest / axis.widest)
            # As a difference, a window that keeps its spacing has a slope of exactly 1.
            kept, ticks = float(c == a), source.frame.spacing * slope
            low, high = (0.0, most) if slope >= 0 else (-most, 0.0)
            step = m.quotient(ticks - spacing if kept else ticks, spacing, low - kept, high - kept)
            steps.append(b.named("step", step + kept) * node[c])
        change = move.carry
        if not self.framing.is_carried(a):
            wanted = Wanted(self._dynamics.changes[a], 2.0 * axis.ruler.farthest)
            change = g.worked_out(wanted, g.at((0,) * g.rank) | dict(self._extra), "change")
        gap = axis.frame.origin - move.frame.origin
        low, high = (sum(ends) for ends in zip(*map(interval, steps), strict=True))
        if axis.periodic:  # it is the old middle that must come nearest to the new one
            behind = (axis.frame.spacing >> 1) * (axis.nodes - 1)
            ticks = self._after(a, axis.ruler.confined(m, gap + behind), change) - behind
        else:
            ticks = gap + change
        return [b.named("start", m.quotient(ticks, spacing, -1 - high, axis.nodes - low)), *steps]


def _points(count: int) -> tuple[Array, Array]:
    """Places and weights with a unit variance. Many lie evenly, so that they leave no gaps."""
    if count <= 5:
        places, weights = np.polynomial.hermite_e.hermegauss(count)
    else:
        places = np.linspace(-_POINT_REACH, _POINT_REACH, count)
        weights = np.exp(-0.5 * places**2)
    weights /= weights.sum()
    return (places / np.sqrt(weights @ places**2)).round(12), weights.round(12)
