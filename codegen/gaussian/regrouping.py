"""Keeps a Gaussian sum's components where they are of use.

Components that have grown alike are merged, and the places so freed go to splitting those that
are heavy and wide. Both keep the mean and the covariance of the sum. The C is in
templates/gaussian/regrouping.c.j2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.gaussian.axes import Axes
from yaugen.codegen.gaussian.kalman import Factored
from yaugen.codegen.numerics.formats import Array

NEGLIGIBLE = 1e-9  # a weight, as a share of the largest
EDGE_MASS = 0.1
SPLIT_SHARE = 0.4  # of the highest score, for a component to be split in the same round
SIDE_WEIGHT = 1 / 6  # three parts at the Gauss-Hermite points keep five moments


@dataclass(frozen=True)
class Manner:
    narrowing: float  # a part's variance, over that of the whole
    merge_cost: float  # the most, times the number of components

    @property
    def reach(self) -> float:
        """Of the outer parts, in stds of the whole."""
        return float((3 * (1 - self.narrowing)) ** 0.5)

    @property
    def noise(self) -> float:
        """The variance, over that of the state, of a reading that would narrow it as much."""
        return self.narrowing / (1 - self.narrowing)


# Gentle steps keep the sum smooth under sharp sensors. Bold ones follow a fast change of shape.
MANNERS = {"gentle": Manner(0.5, 0.08), "bold": Manner(0.25, 0.25)}


@dataclass
class Components:
    """The last axis is the component. Factors are square."""

    weight: Array
    mean: Array
    factor: Array

    def only(self, which: Array | list[int]) -> Components:
        return Components(self.weight[which], self.mean[:, which], self.factor[..., which])

    def gaussians(self) -> Factored:
        rows = [list(row[: i + 1]) for i, row in enumerate(self.factor.copy())]
        return Factored(list(self.mean.copy()), rows)

    def store(self, g: Factored, which: Array | list[int] | slice = slice(None)) -> None:
        self.mean[:, which] = g.mean
        for i, row in enumerate(g.factor):
            self.factor[i][: i + 1, which] = row


def merge(parts: Components, axes: Axes, limit: float) -> Components:
    """Each in turn goes into the later one most like it, if that costs less than `limit`."""
    g, weight, count = parts.gaussians(), parts.weight, len(parts.weight)
    unlike = np.zeros((count, count), weight.dtype)
    for i, axis in enumerate(axes.all):
        if not axis.known:
            variance = g.variance(i)
            apart = axes.apart(i, g.mean[i][:, None], g.mean[i])
            both = variance[:, None] + variance
            contrast = (variance[:, None] - variance) / both
            unlike += apart * apart / both + contrast * contrast
    cost = weight[:, None] * weight / (weight[:, None] + weight) * unlike
    cost[np.tri(count, dtype=bool) | ~(cost < limit)] = np.inf
    gone, hosts = list[int](), list[int]()
    for a in np.nonzero(cost.min(axis=1) < limit)[0].tolist():
        b = int(cost[a].argmin())
        if a not in hosts and cost[a, b] < limit:
            gone.append(a)
            hosts.append(b)
            cost[:, b] = np.inf
    if not gone:
        return parts

    guest, host, states = parts.only(gone), parts.only(hosts).gaussians(), range(len(axes.all))
    total = guest.weight + weight[hosts]
    share, rest = guest.weight / total, weight[hosts] / total
    offset = [axes.apart(i, guest.mean[i], host.mean[i]) for i in states]
    for i, axis in enumerate(axes.all):
        host.mean[i] = host.mean[i] + axis.unit * (share * offset[i])
        host.factor[i][i] = rest * host.factor[i][i] + axis.least
    for j in states:
        column = [np.ones_like(total) if i == j else guest.factor[i, j] for i in states]
        host.add_outer(share * guest.factor[j, j], column, j)
    host.add_outer(share * rest, offset)
    axes.confine(host.mean)
    parts.store(host, hosts)
    weight[hosts], weight[gone] = total, 0
    return parts.only(weight > 0)


def split(
    parts: Components, axes: Axes, states: list[int], most: int, manner: Manner
) -> Components:
    """Fills the free places. A component is split along the state in which it is widest."""
    real = parts.weight.dtype.type
    while (room := (most - len(parts.weight)) // 2) > 0:
        g = parts.gaussians()
        variances = np.array([g.variance(i) for i in states])
        widths = variances / np.array([axes.all[i].wide for i in states])[:, None]
        scores = parts.weight * np.sqrt(widths.max(axis=0))
        chosen = np.nonzero(scores >= SPLIT_SHARE * scores.max())[0][:room]
        widest = widths.argmax(axis=0)[chosen]
        along, variance = np.array(states)[widest], variances[widest, chosen]
        slope = [
            np.where(along == j, real(1), parts.factor[along, j, chosen])
            for j in range(len(axes.all))
        ]
        g = parts.only(chosen).gaussians()
        gain = g.absorb(slope, manner.noise * variance, axes.least)
        reach = manner.reach / np.sqrt(variance)
        parts.store(g, chosen)
        sides, signs = (
            parts.only(np.repeat(chosen, 2)),
            np.tile(np.array([1, -1], real), len(chosen)),
        )
        sides.weight *= SIDE_WEIGHT
        parts.weight[chosen] *= 1 - 2 * SIDE_WEIGHT
        means = [
            sides.mean[i] + signs * np.repeat(axis.unit * (gain[i] * reach), 2)
            for i, axis in enumerate(axes.all)
        ]
        axes.confine(means)
        sides.mean[:] = means
        pairs = zip(vars(parts).values(), vars(sides).values(), strict=True)
        parts = Components(*(np.concatenate(pair, axis=-1) for pair in pairs))
    return parts
