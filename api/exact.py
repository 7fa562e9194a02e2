"""The conditional density of a Yau system in closed form, in double precision.

system = yaugen.exact.load("benes.toml")
density = system.yau_lai(readings)[-1]
density.mean, density(np.linspace(-3, 3, 100))
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from yaugen.codegen.analysis import closed_forms, equations, mixtures
from yaugen.codegen.analysis.kolmogorov import Mixture
from yaugen.codegen.analysis.system import System, system_of
from yaugen.codegen.model.loading import load_model
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError
from yaugen.host.logs.arrays import series_from_arrays

__all__ = ["Density", "Solution", "YauSystem", "load"]

_PIECE = 2**20  # numbers in one temporary array


def load(
    model: str | os.PathLike[str] | Model,
    *,
    affine: tuple[ArrayLike, ArrayLike] | None = None,
    gauged_prior: mixtures.Gaussians | None = None,
) -> YauSystem:
    """A time-invariant linear, Benes or Yau system, from its model file.

    `affine=(D, d)` picks another split of the drift into D x + d + G grad F. `gauged_prior`, a
    list of (weight, mean, covariance), replaces the model's prior by exp(F) times that sum.
    """
    system = system_of(model if isinstance(model, Model) else load_model(model))
    if affine is not None:
        if not isinstance(affine, tuple | list) or len(affine) != 2:
            raise YaugenError("affine takes a pair (D, d): a matrix and a vector.")
        system = system.with_affine_part(*affine)
    given = None if gauged_prior is None else mixtures.given_prior(system, gauged_prior)
    return YauSystem(system, given)


def _points(x: ArrayLike, size: int) -> Array:
    try:
        points = np.asarray_chkfinite(x, dtype=float)
    except (TypeError, ValueError):
        raise YaugenError("The points must be finite numbers.") from None
    if size == 1:
        return points[..., None]
    if points.shape[-1:] != (size,):
        raise YaugenError(f"The last axis must run over the {size} states, not {points.shape}.")
    return points


def _coefficients(form: Array) -> tuple[Array, Array, Array]:
    return form[..., :-1, :-1].copy(), 2 * form[..., -1, :-1], form[..., -1, -1].copy()


class YauSystem:
    """dx = (D x + d + G grad F) dt + noise and dy = (C x + c) dt + noise. Get one from `load`.

    The noises have the covariances G dt and S dt. The Kolmogorov equation's q(x) is
    x'Q x + p'x + r. Points have a last axis over the states, or none if there is only one.
    """

    def __init__(self, system: System, prior: Mixture | None) -> None:
        self._system, self._given_prior = system, prior
        self.states = tuple(state.name for state in system.model.states)
        self.D, self.d = system.drift[:, :-1].copy(), system.drift[:, -1].copy()
        self.C, self.c = system.sensors[:, :-1].copy(), system.sensors[:, -1].copy()
        self.G, self.S = system.noise.copy(), np.linalg.inv(system.sensor_weight)
        self.Q, self.p, self.r = _coefficients(system.growth)

    @property
    def eta(self) -> tuple[Array, Array, Array]:
        """(H, e, e0), with eta = x'H x + e'x + e0."""
        return _coefficients(self._system.need_eta("eta"))

    @property
    def wong(self) -> Array:
        return self._system.wong

    def gauge(self, x: ArrayLike) -> Array:
        """F(x)."""
        return self._system.gauge(_points(x, len(self.states)))

    def equations(self) -> dict[str, list[str]]:
        """The differential equations as text, under "riccati", "yau_lai" and "wei_norman"."""
        texts = {
            "riccati": equations.riccati_text(self._system),
            "yau_lai": equations.yau_lai_text(self._system),
        }
        if self._system.eta is not None:
            texts["wei_norman"] = equations.wei_norman_text(self._system)
        return texts

    def yau_lai(self, readings: Any) -> Solution:
        """By theorems 3.1 and 3.2 of Yau and Lai, for a y that is linear within each step."""
        on_line = closed_forms.yau_lai_equations(self._system)
        return self._robust(readings, on_line, closed_forms.yau_lai_transform, "abc")

    def wei_norman(self, readings: Any) -> Solution:
        """By the Wei-Norman product, for a y that is linear within each step."""
        on_line = closed_forms.wei_norman_equations(self._system)
        return self._robust(readings, on_line, closed_forms.wei_norman_transform, "rsT")

    def sampled(self, readings: Any) -> Solution:
        """With each reading weighed at the end of its step, as the generated filters do.

        It takes missing readings as NaN, and runs of any length.
        """
        dy = self._increments(readings)
        return self._solution(dy, closed_forms.sampled_forms(self._system, self._prior, dy), {})

    @cached_property
    def _prior(self) -> Mixture:
        return self._given_prior or mixtures.gauged_prior(self._system)

    @cached_property
    def _scales(self) -> Array:
        model = self._system.model
        increments = [isinstance(s, GaussianSensor) and s.increment for s in model.sensors]
        return np.where(increments, 1.0, model.dt)

    def _increments(self, readings: Any) -> Array:
        series = series_from_arrays(self._system.model, readings, warn=warnings.warn)
        dy = series.readings * self._scales
        if np.isinf(dy).any():
            raise YaugenError("A reading is infinite. Mark a missing one with NaN.")
        return np.asarray(dy)

    def _robust(
        self,
        readings: Any,
        on_line: closed_forms.Equations,
        transform: closed_forms.Transform,
        letters: str,
    ) -> Solution:
        dy = self._increments(readings)
        if np.isnan(dy).any():
            raise YaugenError("The papers' forms need every reading. Use `sampled` for gaps.")
        solved = closed_forms.solve_on_line(self._system, on_line, dy)
        forms = closed_forms.robust_forms(self._system, self._prior, dy, transform, solved)
        return self._solution(dy, forms, dict(zip(letters, solved, strict=True)))

    def _solution(self, dy: Array, forms: Iterable[Array], on_line: dict[str, Array]) -> Solution:
        system = self._system
        references = closed_forms.log_reference(system, dy, self._scales)
        densities = [
            Density(system, (k + 1) * system.model.dt, self._prior.signs, form, references[k])
            for k, form in enumerate(forms)
        ]
        return Solution(densities, on_line)


class Density:
    """exp(F(x)) times the sum over i of sign[i] exp(x'A[i] x + B[i]'x + C[i]), normalised.

    Calling it gives its value at some points.
    """

    def __init__(
        self, system: System, t: float, signs: Array, forms: Array, log_reference: float
    ) -> None:
        self._system, self._log_reference = system, log_reference
        self.t, self.sign = t, signs
        self.A, self.B, self.C = _coefficients(forms)

    @cached_property
    def _moments(self) -> tuple[float, Array, Array]:
        return mixtures.moments(self._system, self._mixture())

    def _mixture(self) -> Mixture:
        return mixtures.mixture_of(self.sign, self.A, self.B, self.C)

    @property
    def mean(self) -> Array:
        return self._moments[1]

    @property
    def covariance(self) -> Array:
        return self._moments[2]

    @property
    def std(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    @property
    def log_likelihood(self) -> float:
        """Of all readings so far, constants included."""
        return float(self._moments[0] + self._log_reference)

    def __call__(self, x: ArrayLike) -> Array:
        points = _points(x, self._system.size)
        rows = points.reshape(-1, self._system.size)
        values = []
        for piece in np.array_split(rows, 1 + rows.size * len(self.sign) // _PIECE):
            logs = ((piece @ self.A + self.B[:, None]) * piece).sum(axis=2) + self.C[:, None]
            values.append(self.sign @ np.exp(logs + self._system.gauge(piece) - self._moments[0]))
        return np.asarray(np.concatenate(values).reshape(points.shape[:-1]))


class Solution:
    """A `Density` for each row of readings, and their summaries with a first axis of steps.

    `on_line` holds the theorem's own functions after each step: a, b and c, or r, s and T.
    """

    def __init__(self, densities: list[Density], on_line: dict[str, Array]) -> None:
        self._densities, self.on_line = densities, on_line

    def __len__(self) -> int:
        return len(self._densities)

    def __getitem__(self, row: int) -> Density:
        return self._densities[row]

    def __iter__(self) -> Iterator[Density]:
        return iter(self._densities)

    def _each(self, part: Callable[[Density], ArrayLike]) -> Array:
        return np.array([part(density) for density in self])

    @property
    def t(self) -> Array:
        return self._each(lambda density: density.t)

    @property
    def mean(self) -> Array:
        return self._each(lambda density: density.mean)

    @property
    def covariance(self) -> Array:
        return self._each(lambda density: density.covariance)

    @property
    def std(self) -> Array:
        return self._each(lambda density: density.std)

    @property
    def log_likelihood(self) -> Array:
        return self._each(lambda density: density.log_likelihood)
