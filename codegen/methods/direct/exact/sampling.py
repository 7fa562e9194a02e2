"""Weighted points that stand for the prior of some of the states."""

from functools import lru_cache

import numpy as np

from yaugen.codegen.model.joint_prior import JointPrior, joint_prior
from yaugen.codegen.model.priors import log_prior, prior_box
from yaugen.codegen.model.types import Model, State
from yaugen.codegen.numerics.formats import Array

_LATTICE = {1: 2**16, 2: 128}
_MOST_ON_A_LINE = 1024
_FEWEST_THAT_COUNT = 100
_SCATTERED = 2**13


def weighted_points(model: Model, indices: list[int]) -> tuple[Array, Array]:
    """Rows with a column for each index, which take in the whole joint prior, and their weights."""
    return _weighted_points(model, tuple(indices))


@lru_cache(maxsize=4)
def _weighted_points(model: Model, indices: tuple[int, ...]) -> tuple[Array, Array]:
    if len(indices) in _LATTICE:
        points, weights = _on_lattice(model, indices)
        if _effective(weights) >= _FEWEST_THAT_COUNT:
            return points, weights
    return _scattered(model, [model.states[index] for index in indices])


def _normalised(logs: Array) -> Array:
    if not np.isfinite(logs).any():
        return np.zeros_like(logs)
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())


def _effective(weights: Array) -> float:
    return float(1 / (weights @ weights)) if weights.any() else 0.0


def _on_lattice(model: Model, indices: tuple[int, ...]) -> tuple[Array, Array]:
    count, boxes = _LATTICE[len(indices)], prior_box(model)
    middles = (np.arange(count) + 0.5) / count
    axes = [boxes[i][0] + middles * (boxes[i][1] - boxes[i][0]) for i in indices]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(indices))
    names = [model.states[index].name for index in indices]
    logs = log_prior(model, dict(zip(names, points.T, strict=True)))
    kept = np.flatnonzero(logs >= logs.max() - 21)
    if len(indices) == 1:
        stride = -(-len(kept) // _MOST_ON_A_LINE)
        kept = kept[stride // 2 :: stride]
    return points[kept], _normalised(logs[kept])


def _scattered(model: Model, states: list[State]) -> tuple[Array, Array]:
    from scipy.stats import qmc, truncnorm

    levels = qmc.Sobol(len(states), seed=0).random(_SCATTERED).clip(1e-9, 1 - 1e-9)
    points, weights = np.empty_like(levels), np.full(_SCATTERED, 1 / _SCATTERED)
    for column, state in enumerate(states):
        points[:, column] = state.low + state.span * levels[:, column]
        if prior := state.prior:
            ends = (np.array([state.low, state.high]) - prior.mean) / prior.std
            points[:, column] = truncnorm.ppf(levels[:, column], *ends, prior.mean, prior.std)
    if joint := joint_prior(model):
        columns = [column for column, state in enumerate(states) if state.name in joint.names]
        points[:, columns], weights = _of_joint(joint, levels[:, columns])
    return points, weights


def _of_joint(joint: JointPrior, levels: Array) -> tuple[Array, Array]:
    """Weighted Gaussian points if the density is much like one, since draws are rougher."""
    from scipy.special import ndtri

    draws, normal = joint.draw(np.random.default_rng(0), len(levels)), ndtri(levels)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(draws.T)))
    points = draws.mean(axis=0) + 1.1 * normal @ root.T
    weights = _normalised(joint.log(points) + (normal**2).sum(axis=1) / 2)
    if _effective(weights) > len(levels) / 3:
        return points, weights
    return draws, np.full(len(levels), 1 / len(levels))
