"""Fits exp(F) times a Gaussian sum with one covariance to the prior, by maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from yaugen.codegen.methods.direct.exact.sampling import weighted_points
from yaugen.codegen.methods.direct.exact.terms import Terms
from yaugen.codegen.methods.direct.units import Units
from yaugen.codegen.model.types import Model, State
from yaugen.codegen.numerics.formats import Array

_UNCUT = 3.5  # standard deviations to the edge, beyond which a Gaussian prior counts as whole
_LEAST_PRECISION = 0.02  # of a component, against the prior's own: it keeps v a density
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class GaussianSum:
    """In coordinates. Its product with exp(F) has mass 1."""

    covariance: Array
    means: Array
    log_weights: Array

    def words(self) -> Array:
        return np.concatenate([self.covariance.ravel(), self.means.ravel(), self.log_weights])


def is_plain(state: State) -> bool:
    """Whether its prior is one whole Gaussian."""
    prior = state.prior
    return bool(
        prior and min(prior.mean - state.low, state.high - prior.mean) >= _UNCUT * prior.std
    )


def fitted_states(model: Model, terms: Terms) -> list[int]:
    """The others keep their own Gaussians exactly."""
    return [
        index
        for index, state in enumerate(model.states)
        if not (state.prior and state.prior.std == 0)
        and (terms.support[index] or not is_plain(state))
    ]


def fit_anywhere(model: Model, units: Units, terms: Terms) -> GaussianSum:
    """One component with the moments of a density that is flat over the ranges."""
    if not terms.support.any():
        variances = (units.high - units.low) ** 2 / 12
        return GaussianSum(np.diag(variances), (units.low + units.high)[None] / 2, np.zeros(1))
    states = tuple(replace(state, prior=None) for state in model.states)
    return fit_prior(replace(model, states=states, prior_density=None), units, terms, 1)


def fit_prior(model: Model, units: Units, terms: Terms, components: int) -> GaussianSum:
    own = np.array([(s.prior.mean, s.prior.std) if s.prior else (0, 0) for s in model.states])
    means, covariance = units.coordinates(own[:, 0])[None], np.diag((own[:, 1] / units.unit) ** 2)
    log_shares = np.zeros(1)
    if active := fitted_states(model, terms):
        points, weights = weighted_points(model, active)
        points = (points - units.centre[active]) / units.unit[active]
        likelihood = _Likelihood(terms, means[0], covariance, active, points, weights)
        means, covariance, log_shares = likelihood.maximum(components)
    return GaussianSum(covariance, means, log_shares - terms.moments(means, covariance)[0])


class _Likelihood:
    """Works in whitened coordinates y, with components proportional to exp(b . y - y' A y / 2).

    Times exp(F) those are an exponential family, so the gradient is the prior's moments less the
    fit's, and at the maximum the fit has the prior's mean and covariance.
    """

    def __init__(
        self,
        terms: Terms,
        mean: Array,
        covariance: Array,
        active: list[int],
        points: Array,
        weights: Array,
    ) -> None:
        self.terms, self.mean, self.covariance, self.active = terms, mean, covariance, active
        self.weights, self.centre = weights, weights @ points
        offsets = points - self.centre
        self.root = np.linalg.cholesky((offsets.T * weights) @ offsets)
        self.whitening = np.linalg.inv(self.root)
        self.y, self.size = offsets @ self.whitening.T, len(active)

    def _in_full(self, means: Array, covariance: Array) -> tuple[Array, Array]:
        every, full = np.tile(self.mean, (len(means), 1)), self.covariance.copy()
        every[:, self.active] = self.centre + means @ self.root.T
        full[np.ix_(self.active, self.active)] = self.root @ covariance @ self.root.T
        return every, full

    def _gauged(self, means: Array, covariance: Array) -> tuple[Array, Array, Array]:
        masses, mean, spread = self.terms.moments(*self._in_full(means, covariance))
        spread = spread[:, self.active][:, :, self.active]
        whitened = (mean[:, self.active] - self.centre) @ self.whitening.T
        return masses, whitened, self.whitening @ spread @ self.whitening.T

    def _unpacked(self, packed: Array) -> tuple[Array, Array, Array, Array]:
        """A root of A, the covariance, the b of each component, and their log shares."""
        root = packed[: self.size**2].reshape(self.size, self.size)
        rest = packed[self.size**2 :].reshape(-1, self.size + 1)
        covariance = np.linalg.inv(root @ root.T + _LEAST_PRECISION * np.eye(self.size))
        return root, covariance, rest[:, 1:], rest[:, 0] - np.logaddexp.reduce(rest[:, 0])

    def _loss(self, packed: Array) -> tuple[float, Array]:
        root, covariance, tilts, log_shares = self._unpacked(packed)
        means = tilts @ covariance
        masses, reached, spreads = self._gauged(means, covariance)
        logs = self.y @ tilts.T + (log_shares - masses - (means * tilts).sum(axis=1) / 2)
        top = logs.max(axis=1, keepdims=True)
        claims = np.exp(logs - top)
        totals = claims.sum(axis=1, keepdims=True)
        claims *= self.weights[:, None] / totals
        value = self.weights @ (top + np.log(totals))[:, 0]
        value -= ((root * root).sum() + np.linalg.slogdet(covariance)[1]) / 2
        owned = claims.sum(axis=0)
        second = np.einsum("k,kab->ab", owned, spreads + reached[:, :, None] * reached[:, None])
        by_tilt = claims.T @ self.y - owned[:, None] * reached
        by_rest = np.column_stack([owned - np.exp(log_shares), by_tilt])
        return -value, -np.append((second - np.eye(self.size)) @ root, by_rest)

    def _first_guess(self, components: int) -> Array:
        """Clusters of the points, each moved back by the pull that exp(F) has there."""
        levels = (np.arange(components) + 0.5) / components
        shuffled = np.random.default_rng(0).permutation(len(self.y))
        order = np.argsort(self.y[:, 0]) if self.size == 1 else shuffled
        centres = self.y[order[np.searchsorted(np.cumsum(self.weights[order]), levels)]]
        for _ in range(30):
            nearest = np.argmax(self.y @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)
            claims = np.eye(components)[nearest] * self.weights[:, None]
            shares = claims.sum(axis=0) + 1e-12
            centres = claims.T @ self.y / shares[:, None]
        offsets = self.y - centres[nearest]
        within = (offsets.T * self.weights) @ offsets + 1e-10 * np.eye(self.size)
        precision = np.linalg.inv(within * (1 if components == 1 else 2))
        pulls = (self._gauged(centres, within / 4)[1] - centres) @ np.linalg.inv(within / 4)
        rest = np.column_stack([np.log(shares), centres @ precision - pulls])
        return np.append(np.linalg.cholesky(precision), rest)

    def maximum(self, components: int) -> tuple[Array, Array, Array]:
        """Means, covariance and log shares, with near components next to each other."""
        from scipy.optimize import minimize

        start = self._first_guess(components)
        settings: Any = {"maxiter": 600, "ftol": 1e-14, "gtol": 1e-9, "maxcor": 30}
        best = minimize(self._loss, start, jac=True, method="L-BFGS-B", options=settings).x
        _, covariance, tilts, log_shares = self._unpacked(best)
        order = np.argsort(tilts[:, 0])
        order = order[log_shares[order] > np.log(_NEGLIGIBLE)]
        return *self._in_full(tilts[order] @ covariance, covariance), log_shares[order]
