"""One substep of the model as expressions in ticks, and the order in which the axes must move.

Noise has two parts. An axis's own is the same at every node, and widens a kernel. The rest differs
from node to node, or is shared between states, and is taken at a few weighted points.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from yaugen.codegen.expressions.derivatives import derivative, jacobian
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.flow import runge_kutta
from yaugen.codegen.expressions.graph import (
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    combine,
    substitute,
    symbol,
)
from yaugen.codegen.fixed.lowering import interval_of
from yaugen.codegen.methods.grid.roles import Roles
from yaugen.codegen.methods.realtime.rulers import Ruler
from yaugen.codegen.methods.realtime.sizes import Sizes
from yaugen.codegen.model.sampling import spread, variable_ranges
from yaugen.codegen.model.types import Model

PART = "@part"
_GAUSS_TIMES = (0.5 - 12**-0.5, 0.5 + 12**-0.5)
_LEAST_PIVOT = 0.02  # of an axis's shared variance; with less of its own, it needs no points
_STEEPEST = 2.0  # slope, in cells a cell, with which a landing is a sum of indices

Matrix = list[list[Expr]]


class Dynamics:
    """Rows are the axes and then the linear states."""

    def __init__(self, model: Model, roles: Roles, sizes: Sizes) -> None:
        self._model, self._sizes, self.rank = model, sizes, len(roles.axes)
        self.rulers = [Ruler.of(state) for state in (*roles.axes, *roles.linear)]
        self.names = [ruler.name for ruler in self.rulers]
        self._length, self._ranges = model.dt / sizes.substeps, variable_ranges(model)
        self._ranges[PART] = (0, sizes.substeps)
        rules = {state.name: state.dynamics for state in model.states}
        if model.continuous:
            start = symbol(TIME) + (self._length * symbol(PART) if sizes.substeps > 1 else ZERO)
            flow = runge_kutta(rules, start, self._length, sizes.order)
            self._change, self._halfway = flow.change, flow.halfway
        else:
            self._change = {name: rule - symbol(name) for name, rule in rules.items()}
            self._halfway = {}
        self.changes = [self.change_of(ruler) for ruler in self.rulers]
        self.slopes = self._in_ticks(jacobian([self._change[n] for n in self.names], self.names))
        self.own, self.shared = self._noise()

    def change_of(self, ruler: Ruler) -> Expr:
        ticks = self._change[ruler.name] / ruler.scale.unit
        jumps = ruler.periodic and interval_of(ticks, self._ranges).size > ruler.farthest
        return ruler.shorter_way(ticks) if jumps else ticks

    def _in_ticks(self, slopes: Matrix) -> Matrix:
        units = [ruler.scale.unit for ruler in self.rulers]
        return [
            [e * (units[j] / units[i]) for j, e in enumerate(row)] for i, row in enumerate(slopes)
        ]

    def _varies(self, expr: Expr) -> bool:
        return not expr.symbols.isdisjoint(self.names)

    def _noise(self) -> tuple[list[Expr], Matrix]:
        """Each axis's own variance, and the covariance that is left."""
        model, every, rank = self._model, range(len(self.names)), self.rank
        stds = [substitute(r.state.noise, self._halfway) / r.scale.unit for r in self.rulers]
        indices = [model.states.index(ruler.state) for ruler in self.rulers]
        noisy = np.array([std is not ZERO for std in stds])
        tied = np.array(model.state_correlation)[np.ix_(indices, indices)] * np.outer(noisy, noisy)
        np.fill_diagonal(tied, 1)
        alone = np.where(np.count_nonzero(tied, axis=1) > 1, np.linalg.eigvalsh(tied)[0], 1.0)
        alone *= [i < rank and not (self._varies(stds[i]) or self._sizes.by_points) for i in every]
        own = [float(alone[i]) * (stds[i] * stds[i]) for i in every]
        rest = tied - np.diag(alone)
        shared = [
            [float(rest[i, j]) * (stds[min(i, j)] * stds[max(i, j)]) for j in every] for i in every
        ]
        if model.continuous:
            # What an axis's own noise adds to the covariances of others is of second order.
            diagonal = [[own[i] if i == j else ZERO for j in every] for i in every]
            spread_own = self._carried(diagonal, lambda i, j, slope: not self._varies(slope))
            own = [spread_own[i][i] for i in every]
            shared = self._carried(shared, lambda i, j, slope: i == j or max(i, j) >= rank)
        for i in range(rank, len(own)):
            shared[i][i] += own[i]
        return own[:rank], shared

    def _carried(self, source: Matrix, counts: Callable[[int, int, Expr], bool]) -> Matrix:
        """The covariance that noise builds up in a substep, under the slopes that count."""
        every, total = range(len(source)), [[ZERO for _ in source] for _ in source]
        rates = self._in_ticks(jacobian([r.state.dynamics for r in self.rulers], self.names))
        rates = [
            [e if counts(i, j, e) else ZERO for j, e in enumerate(row)]
            for i, row in enumerate(rates)
        ]
        identity = [[ONE if i == j else ZERO for j in every] for i in every]
        for time in _GAUSS_TIMES:
            flow = identity
            for power in (3, 2, 1):
                flow = _plus(identity, time * self._length / power, _times(rates, flow))
            moved = _times(_times(flow, source), [list(row) for row in zip(*flow, strict=True)])
            total = _plus(total, self._length / 2, moved)
        return total

    def spread(self, a: int) -> Expr:
        """The std of all noise on an axis."""
        return call("sqrt", self.own[a] + self.shared[a][a])

    def stretch(self, a: int) -> Expr:
        """What an axis's own variance gains, as a share, where its drift's slope is not constant.

        On average the noise comes halfway through a substep, and is stretched for the other half.
        """
        slope = derivative(self.rulers[a].state.dynamics, self.names[a])
        counts = self._model.continuous and self._varies(slope) and self.own[a] is not ZERO
        return self._length * slope if counts else ZERO

    def drivers(self, a: int) -> list[int]:
        """The rows of the linear states that move an axis."""
        return [i for i in range(self.rank, len(self.names)) if self.slopes[a][i] is not ZERO]

    def is_pointed(self, a: int) -> bool:
        return bool(self.drivers(a)) or self.shared[a][a] is not ZERO

    def reads(self, a: int) -> frozenset[str]:
        return self.changes[a].symbols.union(*(entry.symbols for entry in self.shared[a]))

    def is_affine(self, a: int) -> bool:
        slopes = self.slopes[a][: self.rank]
        sources = [b for b in range(self.rank) if self.names[b] in self.changes[a].symbols]
        return all(
            slopes[b].number and not (self.rulers[a].periodic or self.rulers[b].periodic)
            for b in sources
        )

    def steady_slopes(self, a: int) -> list[float] | None:
        """Of the landing along each axis, if it depends on nothing else and they are gentle."""
        if self.is_pointed(a) or not self.is_affine(a):
            return None
        slopes = [(a == b) + (self.slopes[a][b].number or 0.0) for b in range(self.rank)]
        cells = [r.span / n for r, n in zip(self.rulers, self._sizes.nodes, strict=False)]
        steepest = max(abs(slope) * cell for slope, cell in zip(slopes, cells, strict=True))
        return slopes if steepest <= _STEEPEST * cells[a] else None

    @cached_property
    def groups(self) -> list[list[int]]:
        """Axes that move in one pass. Each moves before those that it reads, or with them."""
        rank = self.rank
        reach = np.eye(
            rank + 1, dtype=bool
        )  # the last stands for the linear states, which go first
        reach[rank] = True
        for a in range(rank):
            tied = [entry is not ZERO for entry in self.shared[a]]
            reach[a, :rank] |= [self.names[b] in self.reads(a) or tied[b] for b in range(rank)]
            reach[a, rank] = bool(self.drivers(a)) or any(tied[rank:])
        reach = np.linalg.matrix_power(reach, rank + 1)
        order = sorted(range(rank), key=lambda a: -reach[a].sum())
        together = (tuple(b for b in range(rank) if reach[a, b] and reach[b, a]) for a in order)
        return [list(group) for group in dict.fromkeys(together)]

    def sources(self, group: Sequence[int]) -> list[int]:
        """The axes of a group that need points of their own: the pivots of a Cholesky factor."""
        rows, points = [a for a in group if self.is_pointed(a)], spread(self._ranges, 16)
        if not rows:
            return []
        linear = range(self.rank, len(self.names))
        left = np.array([[evaluate(self.shared[a][b], points) for b in rows] for a in rows])
        for i in linear:
            pull = np.array([evaluate(self.slopes[a][i], points) for a in rows])
            left += pull * pull[:, None] * (0.01 * self.rulers[i].span) ** 2
        left, found = np.nan_to_num(left), []
        whole = left.diagonal().T.copy()
        for k, a in enumerate(rows):
            if (left[k, k] > _LEAST_PIVOT * whole[k]).any():
                found.append(a)
                column = left[:, k] / np.sqrt(np.maximum(left[k, k], 1e-300))
                left -= column * column[:, None]
        return found

    def largest_noise(self, a: int) -> float:
        """The std of an axis's own noise, in ticks."""
        return math.sqrt(np.nanmax(evaluate(self.own[a], spread(self._ranges, 255, special=0.3))))


def _times(left: Matrix, right: Matrix) -> Matrix:
    columns = list(zip(*right, strict=True))
    return [
        [
            combine((1.0, a * b) for a, b in zip(row, column, strict=True) if ZERO not in (a, b))
            for column in columns
        ]
        for row in left
    ]


def _plus(left: Matrix, factor: float, right: Matrix) -> Matrix:
    return [
        [a + factor * b for a, b in zip(*rows, strict=True)]
        for rows in zip(left, right, strict=True)
    ]
