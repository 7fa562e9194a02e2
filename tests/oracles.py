"""Optimal filters written the textbook way, with none of the package's code."""

import numpy as np
from scipy.linalg import expm
from scipy.stats import multivariate_normal, norm


def kalman(A, Q, H, R, mean, covariance, readings, forcing=None):
    """Means, covariances and the final log-likelihood. NaN readings are missing."""
    A, Q, H, R, P = map(np.atleast_2d, (A, Q, H, R, covariance))
    x, means, covariances, evidence = np.array(mean, float).ravel(), [], [], 0.0
    for k, row in enumerate(readings):
        x, P = A @ x + (0 if forcing is None else forcing[k]), A @ P @ A.T + Q
        if (seen := ~np.isnan(row)).any():
            S = H[seen] @ P @ H[seen].T + R[np.ix_(seen, seen)]
            gain, innovation = P @ H[seen].T @ np.linalg.inv(S), row[seen] - H[seen] @ x
            evidence += multivariate_normal(cov=S).logpdf(innovation)
            x, P = x + gain @ innovation, P - gain @ S @ gain.T
        means.append(x)
        covariances.append(P)
    return np.array(means), np.array(covariances), evidence


def stds(covariances):
    return np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))


def discretised(drift, diffusion, dt):
    """Van Loan's exact transition and noise of dX = drift X dt + noise."""
    n = len(drift)
    block = expm(np.block([[-drift, diffusion], [np.zeros((n, n)), drift.T]]) * dt)
    return block[n:, n:].T, block[n:, n:].T @ block[:n, n:]


def dense(x, prior, transition, likelihood, readings):
    """Bayes' rule on a fine even mesh. `transition(k)[i, j]` is the chance of i to j."""
    mass, means, spreads, evidence = prior / prior.sum(), [], [], 0.0
    for k, reading in enumerate(readings):
        mass = mass @ transition(k) * likelihood(reading)
        evidence += np.log(mass.sum())
        mass /= mass.sum()
        means.append(mass @ x)
        spreads.append(np.sqrt(mass @ (x - means[-1]) ** 2))
    return np.array(means), np.array(spreads), evidence


def clipped_gaussian(x, mean, std):
    """A transition matrix in which what would leave the mesh stays at its ends."""
    below = norm.cdf((x[1:] + x[:-1]) / 2, mean[:, None], np.reshape(std, (-1, 1)))
    return np.diff(below, prepend=0, append=1, axis=1)


def benes(increments, dt, noise):
    """dX = tanh(X) dt + dW from X = 0: the density is cosh(x) times a driftless filter's."""
    m, P, _ = kalman(1, dt, dt, noise**2 * dt, [0], 0, increments)
    m, P = m[:, 0], P[:, 0, 0]
    return m + P * np.tanh(m), np.sqrt(P + P**2 / np.cosh(m) ** 2)
