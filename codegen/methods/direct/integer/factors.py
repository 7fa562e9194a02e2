"""A covariance as U D U^T in wide numbers. The C is in templates/fixed/direct/factors.c.j2.

A factor is a square matrix with D on its diagonal and U above it. In this form no variance can
turn negative, however sharp a reading is against the prior. The unit is a state's word.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yaugen.codegen.fixed.arithmetic import clamp
from yaugen.codegen.fixed.scales import ONE
from yaugen.codegen.fixed.wide import (
    Wide,
    wide,
    wide_add,
    wide_constant,
    wide_div,
    wide_log,
    wide_mul,
    wide_sqrt,
    wide_sub,
    word_of,
)
from yaugen.codegen.numerics.formats import Array

Matrix = list[list[Wide]]

ZERO, UNITY = wide(0, 0), wide(1, 0)
NEAR_BITS = 16  # a factor within 2^-16 of its limit has arrived
LEAST_VARIANCE = wide(1, -8)  # differences below this do not show in any word


class Record(NamedTuple):
    """What a sensor does to the mean and the log-likelihood. Its noise has variance 1."""

    gain: list[Wide]
    inverse: Wide  # of the variance of the surprise
    log_scale: int  # half the logarithm of `inverse`, in Q16


def add_product(total: Wide, a: Wide, b: Wide) -> Wide:
    return wide_add(total, wide_mul(a, b)) if a.mantissa and b.mantissa else total


def negative(a: Wide) -> Wide:
    return Wide(-a.mantissa, a.exponent)


def factor_of(covariance: Array) -> Matrix:
    """Off-line."""
    rest, n = np.array(covariance, float), len(covariance)
    found = np.zeros((n, n))
    for j in reversed(range(n)):
        if rest[j, j] > 1e-14 * covariance[j, j]:
            found[j, j], found[:j, j] = rest[j, j], rest[:j, j] / rest[j, j]
            rest[:j, :j] -= np.outer(found[:j, j], rest[:j, j])
    return [[wide_constant(entry) for entry in row] for row in found.tolist()]


def independent(stds: Sequence[int]) -> Matrix:
    every = range(len(stds))
    return [[wide(stds[i] ** 2, 0) if i == j else ZERO for j in every] for i in every]


def moved(factor: Matrix, motion: Matrix) -> Matrix:
    """Thornton's step. A row of `motion` is one of the transition, then one of the noise's root."""
    n, rows = len(factor), [list(row) for row in motion]
    for row in rows:
        for j in reversed(range(n)):
            for k in range(j):
                row[j] = add_product(row[j], row[k], factor[k][j])
    weights = [factor[k][k] for k in range(n)]
    found = [[ZERO] * n for _ in range(n)]
    for j in reversed(range(n)):
        weighted = [*map(wide_mul, rows[j][:n], weights), *rows[j][n:]]
        variance = found[j][j] = _dot(rows[j], weighted)
        for i in range(j if variance.mantissa else 0):
            share = found[i][j] = wide_div(_dot(rows[i], weighted), variance)
            rows[i] = [
                add_product(a, negative(share), b) for a, b in zip(rows[i], rows[j], strict=True)
            ]
    return found


def _dot(left: Sequence[Wide], right: Sequence[Wide]) -> Wide:
    total = ZERO
    for a, b in zip(left, right, strict=True):
        total = add_product(total, a, b)
    return total


def sensed(factor: Matrix, slopes: Sequence[Wide]) -> tuple[Record, Matrix]:
    """Bierman's update, and the factor after it."""
    after, variance, inverse = [list(row) for row in factor], UNITY, UNITY
    gain: list[Wide] = []
    for j, seen in enumerate(slopes):
        for i in range(j):
            seen = add_product(seen, factor[i][j], slopes[i])
        pull, before = wide_mul(factor[j][j], seen), variance
        share = negative(wide_mul(seen, inverse))
        variance = add_product(before, seen, pull)
        inverse = wide_div(UNITY, variance)
        if pull.mantissa:
            after[j][j] = wide_mul(factor[j][j], wide_mul(before, inverse))
        for i in range(j):
            after[i][j] = add_product(factor[i][j], gain[i], share)
            gain[i] = add_product(gain[i], factor[i][j], pull)
        gain.append(pull)
    scaled = [wide_mul(entry, inverse) for entry in gain]
    return Record(scaled, inverse, word_of(wide_log(inverse), -15)), after


def covariance(factor: Matrix, i: int, j: int) -> Wide:
    """For i <= j."""
    total = factor[j][j] if i == j else wide_mul(factor[i][j], factor[j][j])
    for k in range(j + 1, len(factor)):
        total = add_product(total, wide_mul(factor[i][k], factor[k][k]), factor[j][k])
    return total


def spreads(factor: Matrix) -> tuple[list[int], list[list[int]]]:
    """The stds and correlations of a result."""
    n = len(factor)
    stds = [wide_sqrt(covariance(factor, i, i)) for i in range(n)]
    correlation = [[ONE] * n for _ in range(n)]
    for j in range(n):
        for i in range(j):
            both = wide_mul(stds[i], stds[j])
            ratio = word_of(wide_div(covariance(factor, i, j), both), -28) if both.mantissa else 0
            correlation[i][j] = correlation[j][i] = clamp(ratio, -ONE, ONE)
    return [word_of(std, 0) for std in stds], correlation


def is_near(factor: Matrix, limit: Matrix) -> bool:
    """Each entry is held against the variance that its row's state has given the later ones."""
    for i, row in enumerate(limit):
        room = wide_add(row[i], LEAST_VARIANCE).exponent
        if wide_sub(factor[i][i], row[i]).exponent > room - NEAR_BITS:
            return False
        for j in range(i + 1, len(row)):
            miss = wide_sub(factor[i][j], row[j])
            if wide_mul(wide_mul(miss, miss), factor[j][j]).exponent > room - 2 * NEAR_BITS:
                return False
    return True
