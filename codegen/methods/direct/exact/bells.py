"""Fits a positive function of one variable by a few Gaussian bells, in relative error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.numerics.formats import Array

MOST_BELLS = 32
_CHECKS = 2**16 + 1
_FITTED, _WATCHED = 160, 4096
_LEAST_CURVATURE = 0.25  # flatter bells would have far centres, and lose precision


@dataclass(frozen=True)
class Bells:
    """The sum of exp(height - (sharpness (z - centre))^2 / 2)."""

    heights: Array
    centres: Array
    sharpness: Array
    error: float  # the largest in the logarithm, at evenly spaced checks


def fit_bells(logarithm: Callable[[Array], Array], error: float) -> Bells:
    """On [0, 1]. Adds a bell where the sum falls shortest, and adjusts them all, in turn."""
    z = np.linspace(0, 1, _CHECKS)
    values = logarithm(z)
    z, values = z[np.isfinite(values)], values[np.isfinite(values)]
    slopes = np.gradient(values, z)
    curvatures = np.gradient(slopes, z)
    points, watched = (_telling_points(z, curvatures, count) for count in (_FITTED, _WATCHED))

    anchors, shape = np.zeros(0), np.zeros((3, 0))
    best: Bells | None = None
    worst = int(np.argmax(np.abs(curvatures)))
    for count in range(1, MOST_BELLS + 1):
        nearest = np.abs(anchors - z[worst]).min(initial=1) + 1 / _CHECKS
        curvature = max(-curvatures[worst], 0) + min(4 / nearest**2, np.abs(curvatures).max()) + 1
        added = [values[worst] - 0.7 * (count > 1), slopes[worst], np.log(curvature)]
        anchors, shape = np.append(anchors, z[worst]), np.column_stack([shape, added])
        shape = _adjusted(anchors, shape, z[points], values[points])
        misses = np.logaddexp.reduce(_logs(anchors, shape, z[watched]), axis=1) - values[watched]
        worst = int(watched[np.argmin(misses)])
        points = np.union1d(points, [worst, watched[np.argmax(misses)]])
        reached = float(np.ptp(misses)) / 2  # a constant factor does not matter
        if best is None or reached < best.error:
            level, slope, bend = shape[0], shape[1], _LEAST_CURVATURE + np.exp(shape[2])
            best = Bells(level + slope**2 / bend / 2, anchors + slope / bend, bend**0.5, reached)
        if reached <= error:
            break
    assert best
    fitted = best.heights - (best.sharpness * (z[:, None] - best.centres)) ** 2 / 2
    measured = float(np.ptp(np.logaddexp.reduce(fitted, axis=1) - values)) / 2
    return Bells(best.heights, best.centres, best.sharpness, measured)


def _telling_points(z: Array, curvatures: Array, count: int) -> Array:
    """Indices: some even, and more where the curvature changes."""
    change = np.abs(np.gradient(curvatures, z)) ** (1 / 3)
    along = np.cumsum(change / (change.sum() or 1) + 1 / len(z))
    found = np.searchsorted(along, np.linspace(0, along[-1], count))
    return np.unique(np.minimum(found, len(z) - 1))


def _logs(anchors: Array, shape: Array, z: Array) -> Array:
    """A bell is a level, a slope and the logarithm of a curvature, all at its anchor."""
    away = z[:, None] - anchors
    bend = _LEAST_CURVATURE + np.exp(np.minimum(shape[2], 50))
    return np.asarray(shape[0] + away * (shape[1] - bend * away / 2))


def _adjusted(anchors: Array, shape: Array, z: Array, values: Array) -> Array:
    """By Levenberg and Marquardt's steps."""
    away, damping = z[:, None] - anchors, 1e-3

    def misses(candidate: Array) -> tuple[Array, Array]:
        logs = _logs(anchors, candidate, z)
        total = np.logaddexp.reduce(logs, axis=1)
        return total - values, np.exp(logs - total[:, None])

    miss, shares = misses(shape)
    for _ in range(150):
        bending = -np.exp(shape[2]) * away**2 / 2
        jacobian = np.hstack([shares, shares * away, shares * bending])
        normal = jacobian.T @ jacobian
        ridge = np.diag(damping * normal.diagonal() + 1e-12)
        change = np.linalg.solve(normal + ridge, jacobian.T @ miss).reshape(shape.shape)
        trial = shape - change / max(1, np.abs(change[2]).max())
        trial[2] = np.clip(trial[2], -10, 50)
        tried = misses(trial)
        if tried[0] @ tried[0] < miss @ miss:
            shape, (miss, shares), damping = trial, tried, max(damping / 4, 1e-10)
        elif (damping := damping * 5) > 1e8:
            break
    return shape
