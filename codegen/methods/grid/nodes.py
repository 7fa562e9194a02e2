"""The box of nodes in use, and its geometry."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from yaugen.codegen.model.types import State
from yaugen.codegen.numerics.formats import Array, Real

Box = list[tuple[int, int]]
"""Start and count on each axis. On a ring it may run past the end."""


def opened_ring(reached: Array, count: int) -> tuple[int, int]:
    """Start and count, without the widest gap between the nodes reached but for its two ends."""
    steps = np.diff(reached, append=reached[0] + count)
    widest = int(steps.argmax())
    kept = count - int(steps[widest]) + 3
    after_gap = int(reached[(widest + 1) % len(reached)])
    return ((after_gap - 1) % count, kept) if kept < count else (0, count)


class Nodes:
    """`planes[0]` holds the mass at each node; the other planes belong to linear states."""

    planes: Array
    phase: list[Real]

    def __init__(self, axes: Sequence[State], cells: list[int]) -> None:
        self.rank, self.cells, self.first = len(axes), cells, [0] * len(axes)
        self._periodic = [state.periodic for state in axes]

    @property
    def mass(self) -> Real:
        return self.planes[0]

    def count(self, a: int) -> int:
        return int(self.planes.shape[1 + a])

    def in_use(self, a: int) -> slice:
        return slice(self.first[a], self.first[a] + self.count(a))

    def on_axis(self, a: int, values: Array) -> Array:
        """One value a node of an axis, shaped to broadcast over the others."""
        return values.reshape((-1,) + (1,) * (self.rank - 1 - a))

    def lines(self, a: int, values: Array) -> Array:
        """The mass or all planes as (before the axis, along it, after it)."""
        return values.reshape(-1, self.count(a), math.prod(self.planes.shape[2 + a :]))

    def replace_lines(self, a: int, lines: Array) -> None:
        shape = list(self.planes.shape)
        shape[1 + a] = lines.shape[1]
        self.planes = lines.reshape(shape)

    def is_ring(self, a: int) -> bool:
        """Whether the nodes go all the way round a periodic axis."""
        return self._periodic[a] and self.count(a) == self.cells[a]

    def last_cell(self, a: int) -> int:
        return self.cells[a] - int(self.phase[a] > 0)

    def most_under(self, a: int, parts: Sequence[int], part_of: Callable[[int], int]) -> int:
        """The largest of `parts` under the nodes, less their tails unless those reach an edge."""
        if not parts:
            return 0
        first, last, margin = self.first[a], self.first[a] + self.count(a) - 1, self.count(a) // 4
        low = part_of(first + margin if first else 0)
        high = part_of(last - margin if last + 1 < self.cells[a] else last)
        if self._periodic[a]:
            return max(parts[part % len(parts)] for part in range(low, high + 1))
        return max(parts[min(part, len(parts) - 1)] for part in range(low, high + 1))

    def box_around(self, above: Array, margin: int) -> Box:
        """A ring is opened at its widest gap, and always keeps one more node each way."""
        box = []
        for a in range(self.rank):
            count = self.count(a)
            along = self.lines(a, above).any(axis=(0, 2)) if self.rank > 1 else above
            reached = np.flatnonzero(along)
            if self.is_ring(a):
                box.append(opened_ring(reached, count))
            else:
                start = max(int(reached[0]) - margin, 0)
                box.append((start, min(int(reached[-1]) + 1 + margin, count) - start))
        return box

    def keep_only(self, box: Box) -> None:
        for a, (start, count) in enumerate(box):
            self.planes = self.planes.take(np.arange(start, start + count), 1 + a, mode="wrap")
            self.first[a] += start
            if self._periodic[a]:
                self.first[a] %= self.cells[a]

    def folded(self, a: int, mirror: bool) -> tuple[Array, int, int]:
        """Where each node goes to be in range, among new nodes; their count; and their first."""
        top, index = self.last_cell(a), self.first[a] + np.arange(self.count(a))
        lowest, highest = (min(max(int(end), 0), top) for end in index[[0, -1]])
        if mirror:
            index = np.where(index < 0, -index, np.where(index > top, 2 * top - index, index))
        return index.clip(lowest, highest) - lowest, highest - lowest + 1, lowest
