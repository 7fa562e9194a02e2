"""Yau and Lai's theorem 3.2: Gaussians under du/dt = G : hess u / 2 - l' grad u + q u.

A Gaussian exp(x'Ax + B'x + C) is held as one `form` M. With G, D and q padded to its size,
equations (3.8) to (3.10) are the single Riccati equation

    M' = 2 M G M - (M D + D' M) + q + trace(G A) in the corner

and M = Y X^-1 solves it, where X' = D X - 2 G Y and Y' = q X - D' Y are linear. The trace
integrates to (t trace D - log det X) / 2.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, matrix_balance

from yaugen.codegen.analysis.system import System
from yaugen.codegen.numerics.formats import Array


@dataclass(frozen=True)
class Mixture:
    """A sum of normal densities, along the first axes. A covariance may be singular."""

    signs: Array
    log_weights: Array
    means: Array
    covariances: Array


def exponential(matrix: Array) -> Array:
    """Balanced first, so that the model's units cost no digits."""
    balanced, (scale, _) = matrix_balance(matrix, permute=False, separate=True)
    return np.asarray(expm(balanced) * scale[:, None] / scale)


def pieces_of(generator: Array, time: float) -> int:
    """Into how many parts to cut `time`, so that no mode grows by more than e in one."""
    return max(1, math.ceil(time * abs(np.linalg.eigvals(generator)).max()))


class Flow:
    """One step of the equation, with q given as a `form`."""

    def __init__(self, system: System, growth: Array) -> None:
        self._system = system
        drift, noise = np.pad(system.drift, ((0, 1), (0, 0))), np.pad(system.noise, (0, 1))
        generator = np.block([[drift, -2 * noise], [growth, -drift.T]])
        self._pieces = pieces_of(generator, system.model.dt)
        time = system.model.dt / self._pieces
        self._transition = exponential(generator * time)
        self._expansion = time * np.trace(drift)

    def start(self, mixture: Mixture) -> Array:
        """The forms after the first step. X starts from the covariance, which may be zero."""
        count, n = mixture.means.shape
        x, y = np.zeros((2, count, n + 1, n + 1))
        x[:, :n, :n], x[:, :n, n], x[:, n, n] = mixture.covariances, mixture.means, 1
        y[:, :n, :n], y[:, n, :n] = -np.eye(n) / 2, mixture.means / 2
        y[:, n, n] = mixture.log_weights - n / 2 * math.log(2 * math.pi)
        return self.step(self._piece(x, y), self._pieces - 1)

    def step(self, forms: Array, pieces: int | None = None) -> Array:
        for _ in range(self._pieces if pieces is None else pieces):
            forms = self._piece(np.broadcast_to(np.eye(forms.shape[1]), forms.shape), forms)
        return forms

    def _piece(self, x: Array, y: Array) -> Array:
        x, y = np.split(self._transition @ np.concatenate([x, y], axis=1), 2, axis=1)
        sign, log_determinant = np.linalg.slogdet(x)
        if not (sign > 0).all():
            raise self._system.model.error(
                "states",
                "the solution is not a sum of Gaussians of finite, positive width. "
                "Give every state some noise or a prior std, or choose another affine part.",
            )
        forms = np.linalg.solve(x.mT, y.mT)
        forms = (forms + forms.mT) / 2
        forms[:, -1, -1] += (self._expansion - log_determinant) / 2
        return np.asarray(forms)


def shifted(forms: Array, shift: Array) -> Array:
    """The forms of u(x + shift)."""
    change = np.eye(len(shift) + 1)
    change[:-1, -1] = shift
    return np.asarray(change.T @ forms @ change)


def tilted(forms: Array, slope: Array, level: float) -> Array:
    """The forms of exp(slope' x + level) u(x)."""
    change = np.zeros(forms.shape[1:])
    change[-1] = np.append(slope, level) / 2
    return np.asarray(forms + change + change.T)
