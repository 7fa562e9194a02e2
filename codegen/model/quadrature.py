"""Many densities of one variable at once, each cut into cells that resolve it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.numerics.formats import Array

LogDensities = Callable[[Array, Array], Array]
"""Takes the index of a density and a point, broadcast together. Gives no NaN and no +inf."""

_MAX_ROUNDS = 100
_MAX_OPEN_CELLS = 1000  # a density: one that oscillates for ever has to stop somewhere


@dataclass(frozen=True)
class Cells:
    """Cells of all the densities, in order of density and then of position."""

    log_density: LogDensities
    owner: Array
    left: Array
    width: Array
    log_mass: Array
    peaks: Array  # the largest log density of each; -inf if it has no mass

    def quantiles(self, levels: Array) -> Array:
        """One quantile of each density, or NaN where it has no mass."""
        result = np.full(len(levels), np.nan)
        owners, first, counts = np.unique(self.owner, return_index=True, return_counts=True)
        if not len(owners):
            return result
        mass = np.exp(self.log_mass - np.repeat(np.maximum.reduceat(self.log_mass, first), counts))
        mass /= np.repeat(np.add.reduceat(mass, first), counts)
        below = np.cumsum(mass) - mass
        targets = below[first] + levels[owners]
        cell = np.clip(np.searchsorted(below, targets, "right") - 1, first, first + counts - 1)
        fraction = np.clip((targets - below[cell]) / mass[cell], 0, 1)
        result[owners] = self.left[cell] + self.width[cell] * self._place_inside(cell, fraction)
        return result

    def _place_inside(self, cell: Array, fraction: Array, parts: int = 16) -> Array:
        middles = self.left[cell, None] + self.width[cell, None] * (np.arange(parts) + 0.5) / parts
        logs = np.maximum(self.log_density(self.owner[cell, None], middles), -1e300)
        mass = np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-300
        wanted = fraction[:, None] * mass.sum(axis=1, keepdims=True)
        filled = np.clip((wanted - (np.cumsum(mass, axis=1) - mass)) / mass, 0, 1)
        return np.asarray(filled.mean(axis=1))


def resolve(log_density: LogDensities, grid: Array) -> Cells:
    """Halves the cells of `grid`, a sorted row for each density, until Simpson's rule fits.

    Cells beside a local maximum are halved until it is resolved, however low it seems: from far
    away, every sharp peak does. Call this with NumPy's warnings off.
    """
    owner: Array
    owner, column = np.nonzero(np.diff(grid, axis=1) > 0)
    logs = log_density(np.arange(len(grid))[:, None], grid)
    left, right = grid[owner, column], grid[owner, column + 1]
    log_left, log_right = logs[owner, column], logs[owner, column + 1]
    rising, joined = log_right > log_left, owner[1:] == owner[:-1]
    climbing = np.where(
        rising, np.append(~(rising[1:] & joined), True), np.append(True, rising[:-1] | ~joined)
    )
    peaks, least_total = logs.max(axis=1), np.full(len(grid), -np.inf)
    finished = []
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        width, middle = right - left, (left + right) / 2
        log_middle, log_width = log_density(owner, middle), np.log(width)
        ends = np.maximum(log_left, log_right)
        top = np.maximum(ends, log_middle)
        bottom = np.minimum(np.minimum(log_left, log_right), log_middle)
        np.maximum.at(peaks, owner, log_middle)
        np.maximum.at(least_total, owner, bottom + log_width)

        outer, inner = np.exp(log_left - top) + np.exp(log_right - top), np.exp(log_middle - top)
        mean = (outer + 4 * inner) / 6
        error = np.abs(outer / 2 - inner) / (1.5 * mean)  # of the trapezoid rule, relative
        log_mass = top + log_width + np.log(mean)
        share = np.exp(log_mass - least_total[owner])
        summit = log_middle > ends
        split = (share * error > 3e-3) | (share > 0.5) | ((error > 0.1) & (share > 1e-5))
        split |= (climbing | summit) & (top - bottom > 0.05)
        split &= (left < middle) & (middle < right)
        if not rounds_left or split.sum() > _MAX_OPEN_CELLS * len(grid):
            split[:] = False
        keep = ~split & (share > 1e-12)
        finished.append((owner[keep], left[keep], width[keep], log_mass[keep]))
        if not split.any():
            break

        rising = log_right > log_left
        halves = (
            (owner, owner),
            (left, middle),
            (middle, right),
            (log_left, log_middle),
            (log_middle, log_right),
            (summit | (climbing & ~rising), summit | (climbing & rising)),
        )
        chosen = np.flatnonzero(split)
        owner, left, right, log_left, log_right, climbing = (
            np.concatenate([lower[chosen], upper[chosen]]) for lower, upper in halves
        )
    owner, left, width, log_mass = map(np.concatenate, zip(*finished, strict=True))
    order = np.flatnonzero(log_mass > least_total[owner] - 28)
    order = order[np.lexsort((left[order], owner[order]))]
    return Cells(log_density, owner[order], left[order], width[order], log_mass[order], peaks)
