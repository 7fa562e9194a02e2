"""The gauged prior as a Gaussian sum, and integrals of exp(F) times such a sum."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from yaugen.codegen.analysis.kolmogorov import Mixture
from yaugen.codegen.analysis.system import System
from yaugen.codegen.model.priors import log_prior, prior_box
from yaugen.codegen.model.types import State
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError

_NODES = (1, 384, 64, 20)  # in each direction, by the number of directions
_REACH = 7.0  # standard deviations
_CUT = 5.0  # a range that ends beyond this many standard deviations is taken not to cut a prior
_MOST_POINTS = 2e8
_PIECE = 2**17
_AGREEMENT = 1e-8

Gaussians = Sequence[tuple[float, ArrayLike, ArrayLike]]


def _lattice(axes: Sequence[Array]) -> Array:
    if not axes:
        return np.zeros((1, 0))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _is_cut(state: State) -> bool:
    assert state.prior
    room = min(state.prior.mean - state.low, state.high - state.prior.mean)
    return room < _CUT * state.prior.std


def gauged_prior(system: System) -> Mixture:
    """exp(-F) times the prior, by quadrature in the directions where that is not Gaussian.

    Each node is a Gaussian of no width in those directions, which the first step spreads.
    """
    model, n = system.model, system.size
    free = [state for state in model.states if state.prior is None]
    cut = [state for state in model.states if state.prior and _is_cut(state)]
    free += cut if len(free + cut) <= 2 else []
    priors = [None if state in free else state.prior for state in model.states]
    root = np.diag([prior.std if prior else 0.0 for prior in priors])
    basis, sizes, _ = np.linalg.svd(root @ system.gauge_directions.T, full_matrices=False)
    loading = root @ basis[:, sizes > 1e-10 * sizes.max(initial=0)]
    directions = len(free) + loading.shape[1]
    if directions >= len(_NODES):
        raise model.error(
            "prior",
            f"exp(-F) times the prior is not Gaussian in {directions} directions, and quadrature "
            f"takes {len(_NODES) - 1}. Give it as a Gaussian sum, with gauged_prior=.",
        )
    count = _NODES[directions]
    nodes, weights = np.polynomial.legendre.leggauss(count)
    even = np.linspace(-_REACH, _REACH, count)
    points = _lattice([nodes] * len(free) + [even] * loading.shape[1])
    log_weights = _lattice([np.log(weights)] * len(free) + [-(even**2) / 2] * loading.shape[1]).sum(
        axis=1
    )
    means = points[:, len(free) :] @ loading.T + [prior.mean if prior else 0.0 for prior in priors]
    values, box = {}, prior_box(model)
    for column, state in enumerate(free):
        low, high = box[index := model.states.index(state)]
        means[:, index] = values[state.name] = low + (high - low) * (points[:, column] + 1) / 2
    log_weights = log_weights + log_prior(model, values)
    log_weights -= np.logaddexp.reduce(log_weights)
    gauge = system.gauge(means)
    kept = np.isfinite(log_weights) & np.isfinite(gauge)
    covariances = np.broadcast_to(root @ root - loading @ loading.T, (kept.sum(), n, n))
    return Mixture(np.ones(kept.sum()), log_weights[kept] - gauge[kept], means[kept], covariances)


def given_prior(system: System, gaussians: Gaussians) -> Mixture:
    """The caller's sum, scaled so that exp(F) times it has unit mass."""
    n = system.size
    try:
        weights, means, covariances = (
            np.asarray_chkfinite([np.reshape(item, shape) for item in column], dtype=float)
            for column, shape in zip(zip(*gaussians, strict=True), [(), n, (n, n)], strict=True)
        )
        np.linalg.cholesky(covariances)
        if not (weights.all() and np.allclose(covariances, covariances.mT, atol=0)):
            raise ValueError
    except (TypeError, ValueError):
        raise YaugenError(
            f"gauged_prior takes a list of (weight, mean, covariance): a number other than zero, "
            f"a vector of {n} and a symmetric, positive definite {n} by {n} matrix."
        ) from None
    mixture = Mixture(np.sign(weights), np.log(abs(weights)), means, covariances)
    log_mass = moments(system, mixture)[0]
    return Mixture(mixture.signs, mixture.log_weights - log_mass, means, covariances)


def mixture_of(signs: Array, a: Array, b: Array, c: Array) -> Mixture:
    """The sum of sign exp(x'a x + b'x + c)."""
    covariances = np.linalg.inv(-2 * a)
    means = (covariances @ b[..., None])[..., 0]
    peaks = c + (b * means).sum(axis=1) / 2
    log_volumes = np.linalg.slogdet(2 * math.pi * covariances)[1] / 2
    return Mixture(signs, peaks + log_volumes, means, (covariances + covariances.mT) / 2)


def moments(system: System, mixture: Mixture) -> tuple[float, Array, Array]:
    """The log of the mass, the mean and the covariance of exp(F) times the mixture.

    The trapezoid rule runs over the directions of F alone. It widens and refines until it settles.
    """
    rank, before = len(system.gauge_directions), None
    spacing, reach = 0.8, _REACH
    while len(mixture.signs) * (2 * reach / spacing) ** rank <= _MOST_POINTS:
        half = math.ceil(reach / spacing)
        z = _lattice([spacing * np.arange(-half, half + 1)] * rank)
        log_rule = rank * math.log(spacing / math.sqrt(2 * math.pi)) - (z * z).sum(axis=1) / 2
        after = log_mass, mean, covariance = _integrate(system, mixture, z, log_rule)
        if not rank:
            return after
        if before:
            std = np.sqrt(np.diag(covariance))
            changes = [log_mass - before[0], *((mean - before[1]) / std)]
            if abs(np.array(changes)).max() < _AGREEMENT * (1 + 1e-6 * abs(log_mass)):
                return after
        before, spacing, reach = after, spacing / 1.3, reach * 1.2
    raise YaugenError(
        f"The integral of the density does not settle in the {rank} directions of F. "
        "Give a gauged_prior with fewer or narrower Gaussians."
    )


def _integrate(
    system: System, mixture: Mixture, z: Array, log_rule: Array
) -> tuple[float, Array, Array]:
    roots = np.linalg.cholesky(mixture.covariances)
    loadings = roots @ np.linalg.qr(roots.mT @ system.gauge_directions.T)[0]
    log_masses, means = np.empty(len(roots)), np.empty_like(mixture.means)
    covariances = mixture.covariances - loadings @ loadings.mT
    rows = max(1, _PIECE // len(z))
    for piece in (slice(start, start + rows) for start in range(0, len(roots), rows)):
        offsets = z @ loadings[piece].mT
        logs = log_rule + system.gauge(mixture.means[piece, None] + offsets)
        top = np.maximum(logs.max(axis=1, keepdims=True), -1e300)
        shares = np.exp(logs - top)
        totals = np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        weighted = offsets.mT * (shares / totals)[:, None]
        shift = weighted.sum(axis=2)
        log_masses[piece] = mixture.log_weights[piece] + (top + np.log(totals))[:, 0]
        means[piece] = mixture.means[piece] + shift
        covariances[piece] += weighted @ offsets - shift[:, :, None] * shift[:, None]
    weights = mixture.signs * np.exp(log_masses - log_masses.max())
    if not (total := weights.sum()) > 0:
        raise YaugenError("The Gaussian sum has no positive mass. Check its negative weights.")
    mean = weights @ means / total
    apart = means - mean
    covariance = np.tensordot(weights, covariances, 1) + (apart.T * weights) @ apart
    return float(log_masses.max() + math.log(total)), mean, covariance / total
