"""A reading as a Gaussian sees it. The C is in templates/gaussian/sensing.c.j2."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from yaugen.codegen.expressions.execution import Executable
from yaugen.codegen.gaussian.kalman import Factored
from yaugen.codegen.gaussian.moving import Points, Symbols
from yaugen.codegen.gaussian.plans import lower_symbol
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of
from yaugen.codegen.variables import mix_symbol

if TYPE_CHECKING:
    from yaugen.codegen.gaussian.design import GaussianDesign


class View(NamedTuple):
    """A linear sensor with the same moments."""

    error: Real
    noise: Real
    slope: list[Real]


def reading_symbols(
    model: Model, index: int, earlier: tuple[int, ...], mixing: Array, readings: Array, used: int
) -> Symbols:
    """The readings and the mixing weights that a sensor's program sees."""
    real = readings.dtype.type
    found = {model.sensors[index].name: readings[index]}
    if earlier:
        found |= {model.sensors[k].name: readings[k] if used >> k & 1 else real(0) for k in earlier}
        row = mixing[sum((used >> k & 1) << place for place, k in enumerate(earlier))]
        found |= {mix_symbol(k): real(w) for k, w in zip((*earlier, index), row, strict=True)}
    return found


class Viewer:
    def __init__(self, design: GaussianDesign, points: Points) -> None:
        self._design, self._points = design, points
        self._programs = [Executable(plan.program) for plan in design.sensors]
        pairs = [(i, j) for i in range(len(design.model.states)) for j in range(i)]
        self._entries = [
            [(name, i, j) for i, j in pairs if plan.program.uses(name := lower_symbol(i, j))]
            for plan in design.sensors
        ]

    def view(self, g: Factored, sensor: int, books: Symbols, readings: Array, used: int) -> View:
        plan, points, model = self._design.sensors[sensor], self._points, self._design.model
        symbols = books | reading_symbols(model, sensor, plan.earlier, plan.mixing, readings, used)
        if not plan.at_points:
            symbols |= {name: g.factor[i][j] for name, i, j in self._entries[sensor]}
            error, noise, *slope = self._programs[sensor](symbols | points.symbols(g)).values()
            return View(error, noise, slope)

        roots, offsets = points.place(g)
        error, noise = self._programs[sensor](symbols | points.symbols(g, offsets)).values()
        if plan.noise_at_points:
            noise = total_of(points.weights * noise, 0)
        errors = np.full_like(offsets[0], error)
        apart = errors - errors[0]
        shift = total_of(points.weights * apart, 0)
        apart = apart - shift
        slope = [-total_of(points.weights * column * apart, 0) for column in points.standard]
        # What the straight line leaves unexplained adds to the noise.
        for along, column in zip(slope, points.standard, strict=True):
            apart = apart + along * column
        noise = noise + total_of(points.spread_weights * apart * apart, 0)
        return View(errors[0] + shift, noise, [a / r for a, r in zip(slope, roots, strict=True)])
