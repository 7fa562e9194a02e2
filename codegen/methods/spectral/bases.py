"""The two families of functions, and their quadrature rules."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from yaugen.codegen.numerics.formats import Array


def legendre_functions(count: int, points: Array) -> Array:
    """(P_k - P_k+2) / sqrt(4k + 6), a column for each k. Lemma 1 of Shi, Chen and Yau (2021)."""
    plain = legvander(points, count + 1)
    return np.asarray((plain[:, :-2] - plain[:, 2:]) / np.sqrt(4 * np.arange(count) + 6))


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    return leggauss(count)


@cache
def lobatto_rule(count: int) -> tuple[Array, Array]:
    """The inner nodes and their weights. Values there fix `count` generalised Legendre terms."""
    k = np.arange(1, count)
    nodes = _roots(np.sqrt(k * (k + 2) / ((2 * k + 1) * (2 * k + 3))))
    return nodes, 2 / ((count + 1) * (count + 2) * legvander(nodes, count + 1)[:, -1] ** 2)


@cache
def differentiation(count: int) -> Array:
    """Takes a polynomial's values at the Gauss nodes to those of its derivative."""
    nodes, weights = gauss_rule(count)
    barycentric = (-1.0) ** np.arange(count) * np.sqrt((1 - nodes**2) * weights)
    matrix = barycentric / barycentric[:, None] / (nodes[:, None] - nodes + np.eye(count))
    return np.asarray(matrix - np.diag(matrix.sum(axis=1)))


def hermite_functions(count: int, points: Array, derivative: int = 0) -> Array:
    """The orthonormal Hermite functions or their derivatives, a column for each."""
    if derivative:
        lower, k = hermite_functions(count + 1, points, derivative - 1), np.arange(count)
        return np.asarray(np.sqrt(k / 2) * lower[:, k - 1] - np.sqrt((k + 1) / 2) * lower[:, k + 1])
    columns = [np.zeros_like(points), np.pi**-0.25 * np.exp(-0.5 * points**2)]
    for n in range(1, count):
        columns.append((2 / n) ** 0.5 * points * columns[-1] - (1 - 1 / n) ** 0.5 * columns[-2])
    return np.stack(columns[1:], axis=1)


@cache
def hermite_rule(count: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes, with weights for integrands that carry their own exp(-x^2)."""
    nodes = _roots(np.sqrt(np.arange(1, count) / 2))
    return nodes, 1 / (hermite_functions(count, nodes) ** 2).sum(axis=1)


def _roots(recurrence: Array) -> Array:
    """Of a symmetric orthogonal polynomial, as the eigenvalues of its Jacobi matrix."""
    roots = np.linalg.eigvalsh(np.diag(recurrence, -1))
    return np.asarray((roots - roots[::-1]) / 2)


def full_tensor(counts: tuple[int, ...]) -> Array:
    """Every combination of degrees, one a row, with the last axis changing fastest."""
    return np.indices(counts).reshape(len(counts), -1).T


def hyperbolic_cross(counts: tuple[int, ...]) -> Array:
    """The rows of the full tensor with (k1 + 1)(k2 + 1)... <= N, if every axis has N."""
    degrees = full_tensor(counts)
    return np.asarray(degrees[(np.log(degrees + 1) / np.log(counts)).sum(axis=1) <= 1 + 1e-9])
