"""The peak, and the distribution of one state."""

import numpy as np

from yaugen.codegen.fixed.arithmetic import LIMIT, Word, clamp, divide, mul, mul16, root, rough_log
from yaugen.codegen.fixed.distribution import FixedDistribution
from yaugen.codegen.fixed.scales import ONE
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.reference.interpolation import between, profile
from yaugen.codegen.methods.grid.integer.reference.storage import Grid, power
from yaugen.codegen.numerics.formats import Array


def peak(g: Grid) -> Array:
    heights = 4 * limits.LOG_UNIT + rough_log(g.mass)
    for a in range(len(g.places)):
        widths = np.array([g.width(a, j) for j in range(g.count(a))])
        heights = heights - g.on_axis(a, rough_log(widths))
    heights = heights * (g.mass > 0)
    best = tuple(map(int, np.unravel_index(heights.argmax(), heights.shape)))
    words = []
    for a, index in enumerate(best):
        line = heights[(*best[:a], slice(None), *best[a + 1 :])]
        padded = np.pad(line, 1, "wrap" if g.is_ring(a) else "constant")
        before, here, after = padded[index : index + 3].tolist()
        distance = int(g.distances(a)[index])
        if before > 0 and after > 0:
            distance += divide(
                (after - before) * g.width(a, index), 2 * (2 * here - before - after)
            )
        words.append(g.word_at(a, distance))
    words += [g.planes[1 + k][best] for k in range(len(g.base))]
    words += [g.known_word(k) for k in range(len(g.known))]
    return np.array([words[role] for role in g.design.role_indices], np.int32)


def distribution(g: Grid, state: int) -> FixedDistribution:
    role, uncertain = g.design.role_indices[state], g.rank + len(g.base)
    if role < g.rank:
        return _OnAxis(g, state, role)
    return (
        _Mixture(g, state, role - g.rank)
        if role < uncertain
        else _Known(g, state, role - uncertain)
    )


class _OnAxis(FixedDistribution):
    def __init__(self, g: Grid, state: int, a: int) -> None:
        super().__init__(g.design, state)
        self._grid, self._a, self._axis = g, a, g.design.axes[a]
        shape = profile(g, a, g.marginal(a).reshape(1, -1, 1))
        self._logs = np.array([shape.left.ravel(), shape.right.ravel(), shape.bend.ravel()])
        atoms, integrals = shape.atoms.ravel(), self._integral(self._logs, 2**16)
        before = np.append(0, np.cumsum(integrals))[: len(atoms)]
        self._running = np.minimum(np.cumsum(atoms) + before, LIMIT).tolist()
        self._total = min(int(atoms.sum() + integrals.sum()), LIMIT)

    @staticmethod
    def _integral(logs: Word, fraction: int) -> Word:
        """The mass in the first part of an interval, by three-point Gaussian quadrature."""
        left, right, bend = logs
        points = limits.GAUSS_POINTS
        terms = (mul16(between(left, right, bend, mul16(fraction, at)), w) for at, w in points)
        return mul16(sum(terms), fraction)

    def _locate(self, word: int) -> tuple[int, int, int]:
        """The interval that holds a word, the Q16 fraction of it, and whole turns."""
        g, a, axis, turns = self._grid, self._a, self._axis, 0
        distance = (word - axis.low) * axis.whole // axis.span - int(g.positions(a)[0])
        if self.periodic:
            turns, distance = divmod(distance, axis.whole)
        if distance < 0:
            return -1, 0, turns
        if not g.places:
            j, rest = divmod(distance, g.width(a, 0))
            return j, (rest << 16) >> g.level[a], turns
        nodes = g.distances(a)
        j = int(np.searchsorted(nodes, distance, "right")) - 1
        if j + 1 == len(nodes):
            return j, 0, turns
        return j, int((distance - nodes[j] << 16) // (nodes[j + 1] - nodes[j])), turns

    def below(self, value: int) -> int:
        j, fraction, turns = self._locate(value)
        if not 0 <= j < self._logs.shape[1]:
            return (turns + (j >= 0)) * ONE
        mass = self._running[j] + self._integral(self._logs[:, j].tolist(), fraction)
        return int(turns * ONE + divide(min(mass, self._total) * ONE, self._total))

    def density(self, value: int) -> int:
        j, fraction, _ = self._locate(value)
        if not 0 <= j < self._logs.shape[1]:
            return 0
        near, far = (self._grid.width(self._a, node) for node in (j, j + 1))
        left, right, bend = self._logs[:, j].tolist()
        share = divide(between(left, right, bend, fraction) * ONE, self._total)
        return int(divide(share << 14, self._axis.in_words(near + mul16(far - near, fraction))))


class _Mixture(FixedDistribution):
    """Of the Gaussians that the nodes hold for a linear state."""

    def __init__(self, g: Grid, state: int, k: int) -> None:
        super().__init__(g.design, state)
        self._mass, self._means, self._total = g.mass, g.planes[1 + k], g.total
        self._stds = root(g.planes[g.design.roles.covariance_plane(k, k)] + 1)

    def _stds_and_exponent(self, value: int) -> tuple[Word, Word]:
        stds = np.minimum(divide(abs(value - self._means) * 2**16, self._stds), 8 * 2**16 - 1)
        return stds, limits.LOG_UNIT - mul(stds, stds, 17)

    def below(self, value: int) -> int:
        stds, exponent = self._stds_and_exponent(value)
        left, right = (limits.gaussian_tails()[(stds >> 13) + side] for side in (0, 1))
        tail = power(exponent - left - ((right - left) * (stds & 8191) >> 13))
        shares = np.where(value < self._means, tail, limits.UNIT - tail)
        return int(divide(int((self._mass * shares).sum()) >> 2, self._total))

    def density(self, value: int) -> int:
        heights = power(self._stds_and_exponent(value)[1] - limits.LOG_ROOT_TURN)
        total = int((self._mass * heights // self._stds).sum())
        return int(clamp(total * 2**12 // self._total, 0, LIMIT))


class _Known(FixedDistribution):
    def __init__(self, g: Grid, state: int, k: int) -> None:
        super().__init__(g.design, state)
        self._word = max(g.known_word(k), 1 - ONE)  # on a circle, the lowest word has nothing below

    def below(self, value: int) -> int:
        return ONE * (value >= self._word)

    def density(self, value: int) -> int:
        return 0
