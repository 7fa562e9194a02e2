"""A reading as a Gaussian sees it. The C is in templates/gaussian/sensing.c.j2."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from yaugen.codegen.expressions.execution import Executable
from yaugen.codegen.filtering.variables import mix_symbol
from yaugen.codegen.methods.gaussian.blueprint import GaussianBlueprint
from yaugen.codegen.methods.gaussian.kalman import Factored
from yaugen.codegen.methods.gaussian.likelihood import line_of, moments_along
from yaugen.codegen.methods.gaussian.moving import Points, Symbols
from yaugen.codegen.methods.gaussian.symbols import ALONG, entries_read, line_symbol
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.elementary import elementary
from yaugen.codegen.numerics.elementwise import select
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of


class View(NamedTuple):
    """A linear sensor with the same effect, in units of the sensor's usual noise."""

    slope: list[Real]  # L' H'
    noise: Real
    pull: Real  # the error over its variance
    variance: Real
    mismatch: Real  # in squared stds


class Anchor(NamedTuple):
    """Where sensors are linearised, for the Gaussians for which `holds` is true."""

    g: Factored
    holds: Real


def reading_symbols(
    model: Model,
    index: int,
    earlier: tuple[int, ...],
    mixing: Array | None,
    readings: Array,
    used: Real,
) -> Symbols:
    """The readings and the mixing weights that a sensor's program sees."""
    real = readings.dtype.type
    found = {model.sensors[index].name: readings[index]}
    if earlier and mixing is not None:
        bits = {k: np.asarray(used >> k & 1) for k in earlier}
        found |= {
            model.sensors[k].name: select(bit, readings[k], real(0)) for k, bit in bits.items()
        }
        row = mixing[sum(bit << place for place, bit in enumerate(bits.values()))].astype(real)
        found |= {mix_symbol(k): w for k, w in zip((*earlier, index), row.T, strict=True)}
    return found


class Viewer:
    def __init__(self, design: GaussianBlueprint, points: Points) -> None:
        self._design, self._points, plans = design, points, design.sensors
        self._programs = [Executable(plan.program) for plan in plans]
        self._likelihoods = [plan.likelihood and Executable(plan.likelihood) for plan in plans]
        self._entries = [entries_read(plan.program, len(design.model.states)) for plan in plans]

    def view(
        self,
        g: Factored,
        anchor: Anchor | None,
        sensor: int,
        books: Symbols,
        readings: Array,
        used: Real,
    ) -> View:
        plan, model = self._design.sensors[sensor], self._design.model
        symbols = books | reading_symbols(model, sensor, plan.earlier, plan.mixing, readings, used)
        if likelihood := self._likelihoods[sensor]:
            slope, line = line_of(g, self._evaluated(g, sensor, symbols))
            symbols |= self._points.symbols(g) | {line_symbol(i): x for i, x in enumerate(line)}
            moments = moments_along(
                lambda along: likelihood(symbols | {ALONG: along})["fit"],
                g.mean[0],
                elementary(self._design.format),
            )
            return View(slope, *moments)

        fitted = self._regressed if plan.at_points else self._evaluated
        if anchor and plan.bends:
            there = self._carried_over(g, anchor.g, *fitted(anchor.g, sensor, symbols))
            here = there if np.all(anchor.holds) else fitted(g, sensor, symbols)
            line = [select(anchor.holds, a, b) for a, b in zip(there, here, strict=True)]
        else:
            line = fitted(g, sensor, symbols)
        error, noise, *slope = line
        variance = g.innovation_variance(slope, noise)
        pull = error / variance
        # This is NaN if the variance is too near to overflow for its logarithm.
        return View(slope, noise, pull, variance, pull * (variance + variance) * pull * 0.5)

    def _evaluated(self, g: Factored, sensor: int, symbols: Symbols) -> list[Real]:
        entries = {name: g.factor[i][j] for name, i, j in self._entries[sensor]}
        return list(self._programs[sensor](symbols | entries | self._points.symbols(g)).values())

    def _regressed(self, g: Factored, sensor: int, symbols: Symbols) -> list[Real]:
        """The error, the noise and the slopes of a straight line through the sigma points."""
        points = self._points
        roots, offsets, _ = points.place(g)
        error, noise = self._programs[sensor](symbols | points.symbols(g, offsets)).values()
        if self._design.sensors[sensor].noise_at_points:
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
        return [errors[0] + shift, noise, *(a / r for a, r in zip(slope, roots, strict=True))]

    def _carried_over(
        self, g: Factored, anchor: Factored, error: Real, noise: Real, *slopes: Real
    ) -> list[Real]:
        """The same straight line, seen from the mean and along the columns of `g`."""
        slope, seen = list(slopes), len(slopes)
        for j in reversed(range(seen)):
            for i in range(j + 1, seen):
                slope[j] = slope[j] - anchor.factor[i][j] * slope[i]
            error = error - slope[j] * self._design.axes.apart(j, g.mean[j], anchor.mean[j])
        for j in range(seen):
            for i in range(j + 1, seen):
                slope[j] = slope[j] + g.factor[i][j] * slope[i]
        return [error, noise, *slope]
