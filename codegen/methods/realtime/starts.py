"""Densities to start from: the prior, the caller's Gaussians, and the whole range."""

import math
from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import call
from yaugen.codegen.expressions.rewriting import without_underflow
from yaugen.codegen.methods.realtime.grid import WIDEST_VARIANCE, Grid
from yaugen.codegen.methods.realtime.pages import Pages, merged
from yaugen.codegen.methods.realtime.refining import normalise
from yaugen.codegen.methods.realtime.rulers import Ruler
from yaugen.codegen.methods.realtime.tally import raw_moments
from yaugen.codegen.model.priors import prior_box
from yaugen.codegen.plan.values import Number, Wanted, is_constant

_FLAT = 2.0**40  # a std in ticks
_FARTHEST = 16.0  # stds
_ROOM = 1.1
_IMAGES = 2  # on each side, of a Gaussian on a circle
Gaussian = tuple[Number, Number]
"""A mean and a std, in ticks."""


class Starts:
    def __init__(self, g: Grid) -> None:
        self._g, b = g, g.b
        # A word holds no wider std, and then `curve` makes up for that.
        self.widest = 2.0**30 if g.m.format.fixed else _FLAT
        self._lay = [
            b.procedure(
                f"lay{a}",
                f"Puts the nodes of {axis.name} on a Gaussian, and multiplies the mass by that.",
                partial(self._laid, a),
                b.argument("mean", (axis.ruler.low, axis.ruler.high)),
                b.argument("reach", (0, axis.ruler.span)),
                b.argument("std", (0.0, self.widest)),
                b.argument("curve", (0.0, 1.0)),
                b.argument("tilt", (-_FARTHEST, _FARTHEST)),
            )
            for a, axis in enumerate(g.axes)
        ]
        self._forgetting: dict[frozenset[str], Callable[[], object]] = {}

    def from_prior(self) -> None:
        g, boxes, reaches = self._g, prior_box(self._g.model), dict[str, float]()
        given: dict[str, Gaussian] = {}
        for state, (low, high) in zip(g.model.states, boxes, strict=True):
            scale = Ruler.of(state).scale
            mean = state.prior.mean if state.prior else (low + high) / 2
            mean = state.low + (mean - state.low) % state.span if state.periodic else mean
            std = state.prior.std / scale.unit if state.prior else _FLAT
            given[state.name] = (mean - scale.offset) / scale.unit, min(std, _FLAT)
            reaches |= {} if state.prior else {state.name: (high - low) / 2 / scale.unit}
        self.from_gaussians(given, reaches)
        if g.model.prior_density is not None:
            self._shape_prior(boxes)
        normalise(g)

    def _shape_prior(self, boxes: list[tuple[float, float]]) -> None:
        g, m, random = self._g, self._g.m, np.random.default_rng(0)
        assert g.model.prior_density is not None
        fit = without_underflow(call("log", g.model.prior_density))
        pairs = zip(g.model.states, boxes, strict=True)
        top = float(
            np.nanmax(evaluate(fit, {s.name: random.uniform(*box, 20_000) for s, box in pairs}))
        )
        with g.sweep("The prior's density.") as node:
            height = g.worked_out(
                Wanted(call("exp", fit - top) / 2, 1.0), g.at(tuple(node)), "height"
            )
            g.mass[0, *node] = g.mass[0, *node] * m.clamp(height, 0.0, 1.0)

    def from_gaussians(self, given: dict[str, Gaussian], reaches: dict[str, float]) -> None:
        """The mass is left for the caller to normalise."""
        g, m = self._g, self._g.m
        planes = [0.0] * g.count
        for i, (ruler, base) in enumerate(zip(g.linear, g.bases, strict=True)):
            mean, std = given[ruler.name]
            base.value = whole = m.whole_within(mean, ruler.low, ruler.high)
            planes[i] = m.wide(m.clamp(mean - whole, -1.0, 1.0))
            planes[g.pair(i, i)] = m.minimum(m.wide(std) * std, WIDEST_VARIANCE)
            g.live_planes.value = 0
        for each in g.known:
            mean = given[each.ruler.name][0]
            each.ticks.value = whole = m.whole_within(mean, each.ruler.low, each.ruler.high)
            each.rest.value = m.clamp(mean - whole, -1.0, 1.0)
        g.live.value = 0
        with g.sweep("The same at every node.") as node:
            g.mass[0, *node] = 1.0
            for plane, entry in enumerate(planes):
                g.planes[0, *node, plane] = entry
        for axis, lay in zip(g.axes, self._lay, strict=True):
            mean, std = given[axis.name]
            ruler, curve, tilt = axis.ruler, 1.0, 0.0
            reach = m.minimum(std, float(ruler.span)) * (_ROOM * g.sizes.tail)
            nearest = m.whole_within(mean, ruler.low, ruler.high)
            if is_constant(mean, std):  # a prior may be flat, or have its mean outside the range
                held = min(std, self.widest)
                curve, tilt = (held / (std or 1)) ** 2, 2 * (nearest - mean) * held / (std**2 + 1)
                std, tilt = held, m.clamp(tilt, -_FARTHEST, _FARTHEST) * (abs(nearest - mean) > 1)
            reach = m.whole_within(reaches.get(axis.name) or reach, 0, ruler.span)
            lay(nearest, reach, std, curve or float(not std), tilt)

    def _laid(self, a: int, mean: Number, reach: Number, std: Number, *shape: Number) -> None:
        g, m, axis, (curve, tilt) = self._g, self._g.m, self._g.axes[a], shape
        ruler, ends = axis.ruler, (mean - reach, mean + reach)
        axis.cover(*(end if axis.periodic else ruler.confined(m, end) for end in ends))
        frame = axis.frame
        # It can be no narrower than the nodes hold.
        std = g.b.named("std", m.maximum(std, frame.spacing * axis.width(axis.nodes // 2) * 0.5))
        with g.sweep("The Gaussian at each node.", [a]) as node:
            ticks = axis.position(frame, node[a]) - mean
            ticks = ruler.confined(m, ticks) if axis.periodic else ticks
            turns, height = range(-_IMAGES, _IMAGES + 1) if axis.periodic else range(1), 0.0
            for turn in turns:
                stds = m.quotient(ticks + turn * ruler.span, std, -_FARTHEST, _FARTHEST)
                exponent = g.b.named("stds", stds) * (stds * curve + tilt) * (m.bell_unit / 2)
                height = height + m.bell(m.positive(exponent)) * (1 / len(turns))
            height = m.minimum(height * self._room(a, node[a]), 1.0)
            g.mass[0, *node] = g.positive(g.mass[0, *node]) * height + m.lift

    def _room(self, a: int, index: Number) -> Number:
        """The share of a flat density's mass at a node, over that at the broadest."""
        g = self._g
        return g.boxes[a].width(index) * (1 / g.boxes[a].broadest) if g.boxes else 1.0

    def forgetting(self, names: Collection[str]) -> Callable[[], object]:
        """A procedure that spreads these states over their ranges, and leaves the others be."""
        g = self._g
        key = frozenset(s.name for s in (*g.roles.axes, *g.roles.linear) if s.name in names)
        if key not in self._forgetting:
            comment = f"Forgets {', '.join(sorted(key))}, which may then be anywhere in range."
            name = f"forget{len(self._forgetting)}"
            self._forgetting[key] = g.b.procedure(name, comment, partial(self._forget, key))
        return self._forgetting[key]

    def _forget(self, names: frozenset[str]) -> None:
        g, m, pages = self._g, self._g.m, Pages(self._g)
        axes, is_all = g.axes_in(names), len(names) == g.rank + len(g.linear)
        lost = [i for i, ruler in enumerate(g.linear) if ruler.name in names]
        even = 1 / np.prod([g.axes[a].nodes for a in axes])

        def gathered(node: list[Number]) -> tuple[Number, ...]:
            return tuple(0 if a in axes else index for a, index in enumerate(node))

        if not is_all:
            pages.clear()
            with g.sweep("Adds up along what is forgotten.") as node:
                mass, *gaussian = pages.read(tuple(node))
                mass = g.share(g.positive(mass), g.total.value)
                pages.add(gathered(node), [mass, *raw_moments(g, m.wide(mass), gaussian)])
            pages.turn()
        total = g.b.local("total", 0.0, (0.0, g.most))
        with g.sweep("The same all along it.", [a for a in range(g.rank) if a not in axes]) as node:
            mass, *raw = [1.0] + [0.0] * g.count if is_all else pages.read(gathered(node))
            planes = merged(g, mass, raw) if len(lost) < len(g.linear) else raw
            for i in lost:
                for j in range(len(g.linear)):
                    planes[g.pair(i, j)] = g.linear[i].span ** 2 / 12 * (i == j)
                planes[i] = 0.0
            room = math.prod(self._room(a, node[a]) for a in axes)
            mass = g.b.named("mass", m.promise(mass * room * float(even), 0.0, g.most, "a part"))
            pages.set(tuple(node), [mass + m.lift, *planes])
            total.add((), mass)
        pages.turn()
        pages.close()
        g.total.value = total.value if g.boxes else 1.0
        for i in lost:
            g.bases[i].value = (g.linear[i].low + g.linear[i].high) // 2
        for axis in (g.windows[a] for a in axes if g.windows):
            axis.frame = axis.framed((axis.ruler.low + axis.ruler.high) // 2, axis.widest)
