"""What only a density can answer: its peak, and the distribution of one state."""

import math

import numpy as np

from yaugen.codegen.filtering.distribution import Distribution
from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.reference.interpolation import between, curve
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import clamp, total_of


def peak(g: Grid) -> Array:
    model, roles = g.design.model, g.design.roles
    states = np.zeros(len(model.states), g.real)
    heights = g.mass
    for a in range(len(g.design.places)):
        heights = heights / g.on_axis(a, g.widths(a))
    best = np.unravel_index(heights.argmax(), heights.shape)
    for a, state in enumerate(roles.axes):
        index, count, shift = int(best[a]), g.count(a), g.real(0)
        if g.is_ring(a) or 0 < index < count - 1:
            before, here, after = (
                heights[(*best[:a], (index + k) % count, *best[a + 1 :])] for k in (-1, 0, 1)
            )
            if before > limits.LEAST_MASS and after > limits.LEAST_MASS:
                fall, rise = g.math.log(here / after), g.math.log(here / before)
                if fall + rise > 0:
                    shift = 0.5 * ((rise - fall) / (fall + rise))
        place = g.places(a)[index] + (shift * g.widths(a)[index] if g.design.places else shift)
        place = place + g.real(count) if place < 0 else place
        states[model.states.index(state)] = g.position(a, place)
    for k, state in enumerate(roles.linear):
        states[model.states.index(state)] = g.base[k] + g.real(state.span) * g.planes[1 + k][best]
    for state, (value, _) in zip(roles.known, g.known, strict=True):
        states[model.states.index(state)] = value
    return states


class _Axis(Distribution):
    def __init__(self, g: Grid, a: int) -> None:
        super().__init__(g.design.axes[a].state, g.design.format)
        self.g = g
        self.a = a
        shape = curve(g, a, g.marginal(a).reshape(1, -1, 1))
        self.intervals = [part.ravel() for part in (shape.left, shape.right, shape.bend)]
        pieces = np.empty(shape.atoms.size + shape.left.size, g.real)
        pieces[::2], pieces[1::2] = shape.atoms.ravel(), self._integral(slice(None), g.real(1))
        running = np.add.accumulate(pieces)
        self.running, self.total = running[::2], running[-1]

    def _at(self, interval: int | slice, fraction: Real) -> Real:
        left, right, bend = (part[interval] for part in self.intervals)
        return between(self.g, left, right, bend, fraction)[()]

    def _integral(self, interval: int | slice, fraction: Real) -> Real:
        a, b, c = (self._at(interval, place * fraction) for place in limits.GAUSS_PLACES)
        return fraction * ((5 / 18) * (a + c) + (8 / 18) * b)

    def _locate(self, value: Real) -> tuple[Real, int, Real]:
        """Whole turns, the interval, and the fraction of it."""
        g, a = self.g, self.a
        cells, turns = g.real(g.cells[a]), g.real(0)
        place = clamp((value - g.origin(a)) / g.spacing(a), -(2.0**30), 2.0**30)
        if g.design.places:
            places = g.places(a)
            j = int(np.searchsorted(places, place, side="right")) - 1
            if not 0 <= j < len(places) - 1:
                return turns, j, turns
            return turns, j, (place - places[j]) / (places[j + 1] - places[j])
        if self.periodic:
            turns = g.math.floor(place / cells)
            place = clamp(place - turns * cells, 0, cells)
        return turns, *g.split(place)

    def below(self, value: Real) -> Real:
        turns, interval, fraction = self._locate(value)
        if interval < 0:
            return turns
        if interval >= len(self.intervals[0]):
            return turns + 1
        return turns + (self.running[interval] + self._integral(interval, fraction)) / self.total

    def density(self, value: Real) -> Real:
        _, interval, fraction = self._locate(value)
        if not 0 <= interval < len(self.intervals[0]):
            return self.g.real(0)
        spacing = self.g.spacing(self.a)
        if self.g.design.places:
            left, right = self.g.widths(self.a)[interval : interval + 2]
            spacing *= left + fraction * (right - left)
        return self._at(interval, fraction) / (self.total * spacing)


class _Linear(Distribution):
    """A mixture of the nodes' Gaussians."""

    def __init__(self, g: Grid, k: int) -> None:
        super().__init__(g.design.roles.linear[k], g.design.format)
        self.g = g
        self.base, self.span = g.base[k], g.real(g.design.roles.linear[k].span)
        self.means = g.planes[1 + k].ravel()
        variances = g.planes[g.design.roles.covariance_plane(k, k)].ravel()
        self.stds = g.math.sqrt(variances + limits.LEAST_TOTAL)

    def _distances(self, value: Real) -> Real:
        return (self.means - (value - self.base) / self.span) / self.stds

    def below(self, value: Real) -> Real:
        tails = self.g.math.erfc(math.sqrt(0.5) * self._distances(value))
        return 0.5 * (total_of(self.g.mass.ravel() * tails) / self.g.total)

    def density(self, value: Real) -> Real:
        distances = self._distances(value)
        heights = self.g.math.weight(-0.5 * (distances * distances)) / self.stds
        height = total_of(self.g.mass.ravel() * heights) / self.g.total
        return (2 * math.pi) ** -0.5 * height / self.span


class _Known(Distribution):
    def __init__(self, g: Grid, k: int) -> None:
        super().__init__(g.design.roles.known[k], g.design.format)
        self.g = g
        self.value, self.span = g.known[k][0], g.real(g.design.roles.known[k].span)

    def below(self, value: Real) -> Real:
        if self.periodic:
            turns = self.g.math.floor((value - self.value) / self.span)
            return clamp(turns, -(2.0**20), 2.0**20)
        return self.g.real(value >= self.value)

    def density(self, value: Real) -> Real:
        return self.g.real(0)


def distribution(g: Grid, index: int) -> Distribution:
    roles, state = g.design.roles, g.design.model.states[index]
    if state in roles.axes:
        return _Axis(g, roles.axes.index(state))
    if state in roles.linear:
        return _Linear(g, roles.linear.index(state))
    return _Known(g, roles.known.index(state))
