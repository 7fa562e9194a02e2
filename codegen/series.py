"""Steps of data in memory."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.numerics.formats import Array


@dataclass(frozen=True)
class Series:
    """A log or a stretch of one: a row a step, a column a name in the model's order, in f64."""

    t: Array
    inputs: Array
    readings: Array  # NaN where missing
    truth: Array  # NaN where unknown
    gaps: Array  # steps dropped before each row, to predict through under that row's inputs

    def __len__(self) -> int:
        return len(self.t)

    @property
    def present(self) -> Array:
        """The C's `present` mask for each row."""
        bits = np.uint32(1) << np.arange(self.readings.shape[1], dtype=np.uint32)
        return np.asarray((~np.isnan(self.readings) * bits).sum(axis=1), dtype=np.uint32)
