"""A joint `[prior] density`: its peaks, its extent, and draws from it.

Hill climbing finds the peaks. Importance sampling around them weighs them against each other,
and where that is poor (ridges, rings) tempering carries the sample the rest of the way
(sequential Monte Carlo, with differential-evolution moves, which have no scale of their own).
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from yaugen.codegen.expressions.graph import Expr
from yaugen.codegen.model.log_density import signed_log
from yaugen.codegen.model.sampling import landmarks
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array

LogDensity = Callable[[Array], Array]

_BOX_DEPTH = np.log(1e10)  # a little deeper than 1e-9, as a margin for the search
_CLIMBERS = 256
_MAX_KERNELS = 32
_PARTICLES = 4096
_KERNEL_SHARE = 0.7
_MAX_STAGES = 100


class JointPrior:
    """Points are rows, with a column for each of `names`."""

    def __init__(self, density: Expr, ranges: tuple[tuple[str, float, float], ...]) -> None:
        self.density = density
        self.names = [name for name, _, _ in ranges]
        self.low, self.high = np.array([ends for _, *ends in ranges]).T
        self.span = self.high - self.low

    def log(self, points: Array) -> Array:
        if len(points) > _PARTICLES:  # in pieces, to bound the memory that a long formula takes
            return np.concatenate([self.log(piece) for piece in np.array_split(points, 16)])
        sign, log = signed_log(self.density, dict(zip(self.names, points.T, strict=True)))
        inside = ((points >= self.low) & (points <= self.high)).all(axis=1)
        return np.where(inside & (sign > 0) & np.isfinite(log), log, -np.inf)

    @cached_property
    def summits(self) -> tuple[Array, Array]:
        """Where climbs from many starts end, and the log density there. Empty if it has no mass."""
        points = self._starts()
        logs = self.log(points)
        steps = np.tile(self.span / 1024, (len(points), 1))
        for _ in range(120):
            for axis in range(len(self.names)):
                moved = np.zeros(len(points), bool)
                for direction in (1, -1):
                    trial = points.copy()
                    trial[:, axis] += direction * steps[:, axis]
                    trial_logs = self.log(trial)
                    better = trial_logs > logs
                    points[better], logs[better] = trial[better], trial_logs[better]
                    moved |= better
                steps[:, axis] *= np.where(moved, 2, 0.4)
            if (steps < 1e-15 * self.span).all():
                break
        return points, logs

    def _starts(self) -> Array:
        rng = np.random.default_rng(0)
        even = self._uniform(rng, 16_384)
        marked = self._uniform(rng, 16_384)
        for axis, name in enumerate(self.names):
            low, high = self.low[axis], self.high[axis]
            roots = [root.number for root in landmarks(self.density, name)]
            marks = [root for root in roots if root is not None and low <= root <= high]
            chosen = rng.random(len(marked)) < 0.8
            marked[chosen, axis] = rng.choice([*marks, *marks, low, high], chosen.sum())
        starts = []
        for points in (even, np.unique(marked, axis=0)):
            logs = self.log(points)
            alive = np.flatnonzero(logs > -np.inf)
            # The best points find the narrow peaks, and the others the low ones.
            starts.append(points[alive[np.argsort(-logs[alive])[: _CLIMBERS // 2]]])
            starts.append(points[rng.permutation(alive)[:_CLIMBERS]])
        return np.concatenate(starts)

    def _uniform(self, rng: np.random.Generator, count: int) -> Array:
        return np.asarray(self.low + self.span * rng.random((count, len(self.names))))

    def _widths(self, points: Array, logs: Array) -> Array:
        """How far each point can move along each axis before the density falls by a third."""
        widths = np.tile(self.span, (len(points), 1))
        for axis, direction in enumerate(np.eye(len(self.names))):
            for distance in self.span[axis] * 0.5 ** np.arange(1, 50):
                sides = [self.log(points + way * distance * direction) for way in (1, -1)]
                widths[np.maximum(*sides) < logs - 0.4, axis] = distance
        return widths

    def _peaks(self) -> tuple[Array, Array, Array]:
        """The centres, widths and rough log masses of the weightiest distinct peaks."""
        points, logs = self.summits
        widths = self._widths(points, logs)
        masses = logs + np.log(2 * widths / self.span).sum(axis=1)
        left, kept = masses > masses.max() - 25, list[int]()
        while left.any() and len(kept) < _MAX_KERNELS:
            kept.append(best := int(np.argmax(np.where(left, masses, -np.inf))))
            left &= (np.abs(points - points[best]) > np.minimum(widths, widths[best])).any(axis=1)
        return points[kept], widths[kept], masses[kept]

    @cached_property
    def particles(self) -> Array:
        """A sample of the density, always the same one."""
        centres, widths, masses = self._peaks()
        points, log_total, stages = self._sample(centres, widths, masses)
        # Climbs end anywhere along a ridge, and kernels there would leave lumps in the sample.
        weighty = masses > log_total + np.log(0.03)
        if stages > 1 and not weighty.all():
            again, log_again, _ = self._sample(centres[weighty], widths[weighty], masses[weighty])
            if log_again > log_total - 1:  # otherwise the kernels were needed to find the mass
                return again
        return points if len(points) else centres

    def _sample(self, centres: Array, widths: Array, masses: Array) -> tuple[Array, float, int]:
        """Particles, the log of the total mass, and the number of tempering stages it took.

        They start from a mixture of the uniform density and a Cauchy kernel on each peak.
        """
        rng = np.random.default_rng(1)
        shares = np.exp(masses - masses.max(initial=-np.inf)) + 0.1
        shares *= _KERNEL_SHARE / max(shares.sum(), 1)
        scales = 0.6 * widths

        def log_proposal(points: Array) -> Array:
            total = np.full(len(points), 1 - shares.sum())
            for centre, scale, share in zip(centres, scales, shares, strict=True):
                kernel = self.span / (np.pi * scale * (1 + ((points - centre) / scale) ** 2))
                total += share * kernel.prod(axis=1)
            return np.asarray(np.log(total))

        count = 16 * _PARTICLES
        points = self._uniform(rng, count)
        chosen = np.repeat(np.arange(len(shares)), (shares * count).astype(int))
        spokes = rng.standard_cauchy((len(chosen), len(self.names)))
        points[: len(chosen)] = centres[chosen] + scales[chosen] * spokes
        points = points[self.log(points) > -np.inf]
        if not len(points):  # the support is too thin to hit
            return points, -np.inf, 0
        power, log_total = 0.0, np.log(len(points) / count)
        for stage in range(1, _MAX_STAGES + 1):
            excess = self.log(points) - log_proposal(points)
            rise = _largest_rise(excess, 1 - power) if stage < _MAX_STAGES else 1 - power
            log_total += np.logaddexp.reduce(rise * excess) - np.log(len(points))
            points = points[_resample(rise * excess, rng)]
            if rise == 1 - power:
                break
            power += rise

            def tempered(points: Array, power: float = power) -> Array:
                return power * self.log(points) + (1 - power) * log_proposal(points)

            points = _shake(points, points, tempered, rng, 12)
        return points, log_total, stage

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return _shake(rng.choice(self.particles, count), self.particles, self.log, rng, 30)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The corners of a box around all that is above 1e-9 of the peak."""
        rng = np.random.default_rng(2)
        points = np.concatenate([self.summits[0], self.particles[:: _PARTICLES // 1024]])
        logs = self.log(points)
        level = logs.max() - _BOX_DEPTH

        def plateau(points: Array) -> Array:
            return np.where(self.log(points) >= level, 0.0, -np.inf)

        points = points[logs >= level]
        low, high = points.min(axis=0), points.max(axis=0)
        axes, settled = np.eye(len(self.names)), 0
        for _ in range(200):
            # The crowd spreads along ridges, while its outermost members push along the axes.
            points = _shake(points, points, plateau, rng, 2)
            outermost = np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])
            for index, outward in zip(outermost, np.concatenate([-axes, axes]), strict=True):
                reach = 10 ** rng.uniform(-15, 0, (256, 1)) * self.span * outward
                trials = np.clip(points[index] + reach, self.low, self.high)
                trials = np.vstack([points[index], trials[plateau(trials) == 0]])
                points[index] = trials[np.argmax(trials @ outward)]
            before = high - low
            low, high = np.minimum(low, points.min(axis=0)), np.maximum(high, points.max(axis=0))
            settled = settled + 1 if (high - low <= 1.002 * before).all() else 0
            if settled == 12:
                break
        # A wide peak can be far lower than a narrow one and still hold mass.
        low = np.minimum(low, self.particles.min(axis=0))
        high = np.maximum(high, self.particles.max(axis=0))
        margin = 0.01 * (high - low)
        return np.maximum(low - margin, self.low), np.minimum(high + margin, self.high)


_shared = lru_cache(maxsize=16)(JointPrior)


def joint_prior(model: Model) -> JointPrior | None:
    """The model's joint density, if it has one that names a state."""
    density = model.prior_density
    if density is None or not density.symbols:
        return None
    named = (state for state in model.states if state.name in density.symbols)
    return _shared(density, tuple((state.name, state.low, state.high) for state in named))


def _largest_rise(excess: Array, most: float) -> float:
    """How far the power can rise while the weights still leave a good sample."""
    excess = excess - excess.max()
    wanted, rise = min(len(excess), _PARTICLES) / 2, most
    while True:
        weights = np.exp(rise * excess)
        if weights.sum() ** 2 >= wanted * (weights**2).sum():
            return rise
        rise /= 1.5


def _resample(log_weights: Array, rng: np.random.Generator) -> Array:
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    marks = (np.arange(_PARTICLES) + rng.random()) / _PARTICLES
    return np.asarray(np.searchsorted(cumulative, marks * cumulative[-1]))


def _shake(
    points: Array, crowd: Array, log_density: LogDensity, rng: np.random.Generator, moves: int
) -> Array:
    """Metropolis moves along the differences between members of `crowd`."""
    count, logs = len(points), log_density(points)
    for _ in range(moves):
        first, second = crowd[rng.integers(len(crowd), size=(2, count))]
        # Mostly long moves, which also hop between peaks; some short enough for a thin ridge.
        trial = points + (first - second) * 10 ** (-6 * rng.random((count, 1)) ** 3)
        trial_logs = log_density(trial)
        accepted = trial_logs > logs - rng.standard_exponential(count)
        points = np.where(accepted[:, None], trial, points)
        logs = np.where(accepted, trial_logs, logs)
    return points
