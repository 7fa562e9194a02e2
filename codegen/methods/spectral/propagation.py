"""A prediction as a list of passes, each of which multiplies one axis by a stored matrix.

Where it can, each axis has a propagator of its own, with the projection before it and the
synthesis after it folded in. If other states move this one, every line of nodes has its own.
Otherwise the density is projected axis by axis, and one matrix moves all the coefficients.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.methods.spectral import bases, equation
from yaugen.codegen.methods.spectral.axes import Axis
from yaugen.codegen.methods.spectral.galerkin import Galerkin
from yaugen.codegen.methods.spectral.least_squares import LeastSquares, quadrature_shape
from yaugen.codegen.methods.spectral.sizes import (
    MOST_ENTRIES,
    MOST_NODES,
    MOST_OFFLINE_ENTRIES,
    Sizes,
)
from yaugen.codegen.methods.spectral.timetable import Timetable
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array


@dataclass(frozen=True)
class Pass:
    """`table[slot, position, line, i, j]` is what entry i of a line adds to its entry j."""

    name: str  # of the table
    table: Array
    shape: tuple[int, ...]  # of the array that it is applied to
    axis: int | None  # None: the whole array is one line
    window: int | None = None  # the axis whose position picks the matrix
    drivers: tuple[int, ...] = ()  # the axes whose nodes pick it
    kept: Array | None = None  # the entries of a sparse basis

    @property
    def rows(self) -> int:
        return int(self.table.shape[-2])

    @property
    def columns(self) -> int:
        return int(self.table.shape[-1])

    @property
    def shape_after(self) -> tuple[int, ...]:
        return tuple(self.columns if a == self.axis else n for a, n in enumerate(self.shape))

    @property
    def matrix_shape(self) -> tuple[int, ...]:
        """Of the table for one slot and position, with an axis for each of the array's."""
        lines = (n if a in self.drivers else 1 for a, n in enumerate(self.shape))
        return (*lines, self.rows, self.columns)

    @property
    def inner(self) -> int:
        return 1 if self.axis is None else math.prod(self.shape[self.axis + 1 :])

    @property
    def matrix_of_line(self) -> Array:
        """For each line, in the order of the other axes."""
        others = [a for a in range(len(self.shape)) if a != self.axis]
        sizes = [self.matrix_shape[a] for a in others]
        numbers = np.arange(math.prod(sizes)).reshape(sizes)
        return np.broadcast_to(numbers, [self.shape[a] for a in others]).ravel()


class Planner:
    def __init__(
        self, model: Model, sizes: Sizes, axes: Sequence[Axis], timetable: Timetable | None
    ) -> None:
        self.model, self.sizes, self.axes, self.timetable = model, sizes, axes, timetable
        self.shape = tuple(axis.count for axis in axes)
        self.every = range(len(axes))
        self.joint = is_joint(model, sizes)

    def excess(self) -> str | None:
        """What would be too large, found without solving anything."""
        if math.prod(self.shape) > MOST_NODES:
            return f"there would be {math.prod(self.shape):,} nodes, and {MOST_NODES:,} is the most"
        if self.entries() > MOST_ENTRIES:
            return (
                f"the propagators would hold {self.entries():,} numbers, "
                f"and {MOST_ENTRIES:,} is the most"
            )
        if self.joint and self.sizes.method == "legendre":
            functions = math.prod(map(max, self.sizes.basis, self._offline()))
            points = math.prod(quadrature_shape(self.every, self.sizes))
            if functions * points > MOST_OFFLINE_ENTRIES:
                return f"the off-line system for {functions:,} functions would not fit in memory"
        return None

    def entries(self) -> int:
        if self.joint:
            rows = len(self._degrees())
            columns = math.prod(self._offline()) if self.sizes.printed else rows
            return self._slots(self.every) * rows * columns
        return sum(
            math.prod(self._variants(a)) * self.shape[a] ** 2
            for a, _, _ in dict.fromkeys(self._schedule())
        )

    def passes(self) -> tuple[Pass, ...]:
        if self.joint:
            return self._joint_passes()
        schedule = self._schedule()
        solved = {part: self._axis_pass(n, *part) for n, part in enumerate(dict.fromkeys(schedule))}
        return tuple(solved[part] for part in schedule)

    def _offline(self) -> tuple[int, ...]:
        return self.sizes.offline_basis or self.sizes.basis

    def _degrees(self) -> Array:
        return (bases.hyperbolic_cross if self.sizes.sparse else bases.full_tensor)(
            self.sizes.basis
        )

    def _slots(self, among: Sequence[int]) -> int:
        varies = TIME in equation.symbols_of(self.model, among)
        return self.timetable.slots if self.timetable and varies else 1

    def _variants(self, a: int) -> tuple[int, int, int]:
        """The slots, window positions and lines that need a matrix each."""
        own = self.axes[a].state.name in equation.symbols_of(self.model, [a])
        lines = math.prod(self.shape[b] for b in equation.drivers_of(self.model, a))
        return self._slots([a]), len(self.axes[a].centres) if own else 1, lines

    def _schedule(self) -> list[tuple[int, float, float]]:
        """Strang splitting: an axis, and the start and the length of its turn, in steps."""
        drivers = [equation.drivers_of(self.model, a) for a in self.every]
        tied = [a for a in self.every if drivers[a] or any(a in others for others in drivers)]
        if not (tied and self.sizes.sweeps):
            return [(a, 0.0, 1.0) for a in self.every]
        *outer, middle = sorted(tied, key=lambda a: len(drivers[a]))
        length, turns = 1 / self.sizes.sweeps, [(a, 0.0, 1.0) for a in self.every if a not in tied]
        for start in (sweep * length for sweep in range(self.sizes.sweeps)):
            turns += [(a, start, length / 2) for a in outer]
            turns.append((middle, start, length))
            turns += [(a, start + length / 2, length / 2) for a in reversed(outer)]
        # Turns that differ only in their start share a table, unless time matters.
        return [(a, start if self._slots([a]) > 1 else 0.0, part) for a, start, part in turns]

    def _axis_pass(self, number: int, a: int, start: float, length: float) -> Pass:
        axis, drivers = self.axes[a], equation.drivers_of(self.model, a)
        assert not any(self.axes[b].moves for b in drivers)
        names = [self.axes[b].state.name for b in drivers]
        lines = itertools.product(*(self.axes[b].places(0, self.axes[b].nodes) for b in drivers))
        held = [dict(zip(names, line, strict=True)) for line in lines]
        positions = self._variants(a)[1]
        table = axis.analysis @ self._solve([a], positions, held, start, length) @ axis.synthesis
        window = a if positions > 1 else None
        return Pass(f"propagator{number}", table, self.shape, a, window, tuple(drivers))

    def _joint_passes(self) -> tuple[Pass, ...]:
        moving = {axis.state.name for axis in self.axes if axis.moves}
        assert moving.isdisjoint(equation.symbols_of(self.model, self.every))
        shape, passes = list(self.shape), []

        def transform(name: str, a: int, matrix: Array) -> None:
            passes.append(Pass(f"{name}{a}", matrix[None, None, None], tuple(shape), a))
            shape[a] = matrix.shape[1]

        for a, axis in enumerate(self.axes):
            transform("projection", a, axis.analysis)
        kept = np.ravel_multi_index(tuple(self._degrees().T), shape) if self.sizes.sparse else None
        table = self._solve(self.every, 1, [{}], 0.0, 1.0)
        passes.append(Pass("propagator", table, tuple(shape), None, kept=kept))
        shape[:] = [len(axis.synthesis) for axis in self.axes]
        for a, axis in enumerate(self.axes):
            transform("synthesis", a, axis.synthesis)
        return tuple(passes)

    def _solve(
        self,
        among: Sequence[int],
        positions: int,
        lines: Sequence[dict[str, float]],
        start: float,
        length: float,
    ) -> Array:
        """Propagators of coefficients, by slot, position and line."""
        model, sizes, dt = self.model, self.sizes, self.model.dt
        terms = equation.terms_of(model, self.axes, among)
        if sizes.method == "legendre":
            terms += [equation.sensor_term(model)] if sizes.printed else []
            fitter = LeastSquares(self.axes, among, sizes)
            return np.array([[[fitter.propagator(terms, held, length * dt) for held in lines]]])

        degrees = self._degrees() if self.joint else bases.full_tensor((sizes.basis[among[0]],))
        solver = Galerkin(self.axes, among, degrees)
        parts = sizes.substeps if TIME in equation.symbols_of(model, among) else 1
        middles = (start + length * (np.arange(parts) + 0.5) / parts) * dt
        solved = []
        for slot, position, held in itertools.product(
            range(self._slots(among)), range(positions), lines
        ):
            times = middles + (self.timetable.start(slot) if self.timetable else 0.0)
            solved.append(solver.propagator(terms, held, {among[0]: position}, times, length * dt))
        return np.reshape(solved, (-1, positions, len(lines), len(degrees), len(degrees)))


def is_joint(model: Model, sizes: Sizes) -> bool:
    """Whether one propagator must move all axes at once."""
    return sizes.printed or sizes.sparse or equation.is_correlated(model)
