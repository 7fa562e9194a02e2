"""A fixed grid's tables, laid out as the C reads them. A window has none."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yaugen.codegen.methods.grid.kolmogorov import Band
from yaugen.codegen.methods.grid.sizes import COARSE_VARIANCE
from yaugen.codegen.methods.grid.symbols import NodeTable
from yaugen.codegen.numerics.formats import Array

_MOST_GATHERED = 7  # taps; with more, the few nodes with mass send for less than all gather


@dataclass(frozen=True)
class Stored:
    bands: Sequence[Band]
    places: Sequence[Array]
    node_tables: Sequence[NodeTable]

    @cached_property
    def gathers(self) -> tuple[Array, ...]:
        """If every node hears only from near neighbours: their shares by row, tap and column."""
        if not all(band.regular and band.weights.shape[2] <= _MOST_GATHERED for band in self.bands):
            return ()
        received = [band.received() for band in self.bands]
        if len(received) == 2:
            received[0] = received[0].T
        return tuple(received)

    @property
    def reaches(self) -> list[int]:
        return [shares.shape[1] // 2 for shares in self.gathers]

    @property
    def padding(self) -> int:
        """Zeros on each side of the nodes in a buffer."""
        return 2 * self.reaches[0] if len(self.gathers) == 1 else 0

    @property
    def never_coarse(self) -> float:
        """A variance, in cells, that even the widest gap of a fixed grid resolves."""
        widest = max(float(np.diff(places).max()) for places in self.places)
        return 1.001 * COARSE_VARIANCE * widest**2

    def joined_tables(self) -> Array:
        return np.vstack([*self.places, *(t.values for t in self.node_tables), *self.gathers[0]])
