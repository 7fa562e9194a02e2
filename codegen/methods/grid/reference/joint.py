"""The moments that need every node."""

import numpy as np

from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of

Moments = dict[tuple[int, int], Real]


def joint_moments(g: Grid, distances: list[Array], total: Real) -> tuple[list[Real], Moments]:
    """The linear states' means, and the covariance of each of `joint_pairs`.

    `distances` are from the mean on each axis. Linear states are taken about their bases, and
    again if that is too far from their means.
    """
    means, moments = _about(g, distances, [g.real(0)] * len(g.base), total)
    variances = (moments[i, i] for i in range(g.rank, g.rank + len(means)))
    if any(m * m > g.design.far_base * v for m, v in zip(means, variances, strict=True)):
        rest, moments = _about(g, distances, means, total)
        means = [mean + more for mean, more in zip(means, rest, strict=True)]
    return means, moments


def _about(
    g: Grid, distances: list[Array], centres: list[Real], total: Real
) -> tuple[list[Real], Moments]:
    last, roles = g.rank - 1, g.design.roles
    d = distances + [g.planes[1 + k] - centre for k, centre in enumerate(centres)]
    firsts = {i: g.mass * d[i] for i in range(last if last else 1, len(d))}
    rows = {i: total_of(first)[..., None] for i, first in firsts.items()}
    means = {i: _sum(g, rows[i]) / total for i in range(g.rank, len(d))}
    moments = {}
    for i, j in g.design.joint_pairs:
        g.work["joint"] += g.mass.size * (i >= last)
        if j >= last:
            terms = firsts[i] * d[j]
            if j >= g.rank:
                terms += g.mass * g.planes[roles.covariance_plane(i - g.rank, j - g.rank)]
        else:
            terms = (rows[i] if i >= last else total_of(g.mass)[..., None] * d[i]) * d[j]
        moments[i, j] = _sum(g, terms) / total
        if j >= g.rank:
            moments[i, j] -= means[i] * means[j]
    return list(means.values()), moments


def _sum(g: Grid, terms: Array) -> Real:
    return g.real(0) + total_of(np.ravel(terms))  # C starts from zero, which loses a minus zero
