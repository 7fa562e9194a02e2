"""The peak, and one state's distribution between the nodes."""

from functools import reduce

import numpy as np

from yaugen.codegen.filtering.distribution import Distribution
from yaugen.codegen.methods.spectral.reference.density import Density
from yaugen.codegen.methods.spectral.sizes import GAUSS_PLACES
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import clamp


def peak(d: Density) -> Array:
    """The highest node, moved on each axis to the top of the Gaussian through its neighbours."""
    geometry = d.design.geometry
    heights = d.mass / reduce(np.multiply.outer, (axis.weights for axis in geometry))
    best, found = np.unravel_index(heights.argmax(), heights.shape), []
    for a, axis in enumerate(geometry):
        j = int(best[a])
        before, node, after = axis.knots[j : j + 3]
        line = np.moveaxis(heights, a, -1)[best[:a] + best[a + 1 :]]
        if 0 < j < axis.count - 1 and line[j - 1] > 0 and line[j + 1] > 0:
            rise = d.math.log(line[j] / line[j - 1]) / (node - before)
            fall = d.math.log(line[j] / line[j + 1]) / (after - node)
            if rise + fall > 0:
                node = 0.5 * ((before + node) + (after - before) * (rise / (rise + fall)))
        found.append(clamp(d.centre(a) + axis.reach * node, axis.low, axis.high))
    return np.array(found, d.real)


class Marginal(Distribution):
    """The series itself can be negative, so this squares a cubic through the masses' roots."""

    def __init__(self, d: Density, a: int) -> None:
        super().__init__(d.design.model.states[a], d.design.format)
        self.axis, self.centre, self.real = d.design.geometry[a], d.centre(a), d.real
        self.roots = np.pad(d.math.sqrt(np.maximum(d.marginal(a), d.real(0))), 2)
        whole = self._area(np.arange(self.axis.count + 1), d.real(1))
        self.before = np.concatenate([[d.real(0)], np.add.accumulate(whole)])

    def _height(self, cell: int | Array, t: Real) -> Real:
        a, b, c, e = (self.roots[cell + k] for k in range(4))
        bend = (2 - t) * ((a - b) - (b - c)) + (1 + t) * ((b - c) - (c - e))
        root = (b + t * (c - b)) - (t * (1 - t)) * bend / 6
        return root * root

    def _area(self, cell: int | Array, t: Real) -> Real:
        left, middle, right = (self._height(cell, self.real(at) * t) for at in GAUSS_PLACES)
        return t * (5 * (left + right) + 8 * middle) / 18

    def _locate(self, value: Real) -> tuple[int, Real, Real]:
        """The cell, the fraction of it that lies below `value`, and its width."""
        knots, offset = self.axis.knots, clamp((value - self.centre) / self.axis.reach, -1, 1)
        cell = int(np.count_nonzero(knots[1:-1] < offset))
        width = knots[cell + 1] - knots[cell]
        return cell, (offset - knots[cell]) / width, width

    def below(self, value: Real) -> Real:
        cell, t, _ = self._locate(value)
        return (self.before[cell] + self._area(cell, t)) / self.before[-1]

    def density(self, value: Real) -> Real:
        if not self.low <= value <= self.high:
            return self.real(0)
        cell, t, width = self._locate(value)
        return self._height(cell, t) / (self.before[-1] * width) / self.axis.reach
