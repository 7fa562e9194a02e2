"""A model's tables, laid out for a quick look-up in one number format."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from yaugen.codegen.expressions.graph import Table
from yaugen.codegen.numerics.formats import Array, Format, Real
from yaugen.codegen.support.errors import YaugenError

_BUCKETS_A_SEGMENT = 4


@dataclass(frozen=True)
class Lookup:
    """Even buckets over x name a segment at or before the right one; a short scan ends it."""

    name: str
    # Start, value there and slope. The first and last are flat, and one more start ends the scan.
    segments: Array
    buckets_per_unit: Real
    first_segment: Array

    @property
    def most_in_a_bucket(self) -> int:
        """Of the table's points, which is the longest scan."""
        return int(np.diff(self.first_segment, append=len(self.segments) - 2).max())

    def __call__(self, value: Real) -> Real:
        starts = self.segments[1:-1, 0]
        inside = np.fmin(np.fmax(value, starts[0]), starts[-1])
        start, height, slope = np.moveaxis(
            self.segments[np.searchsorted(starts, inside, "right")], -1, 0
        )
        return height + slope * (inside - start)


@cache
def lookup(table: Table, number_format: Format) -> Lookup:
    real = number_format.real
    with np.errstate(all="ignore"):
        x, y = np.array(table.x, real), np.array(table.y, real) + 0
        slope = (np.diff(table.y) / np.diff(x.astype(np.float64))).astype(real)
        count = _BUCKETS_A_SEGMENT * len(slope)
        per_unit = real(count / (float(x[-1]) - float(x[0])))
    if not (np.isfinite([*x, *y, *slope, per_unit]).all()):
        raise YaugenError(
            f"tables.{table.name}: {number_format.name} cannot hold its points apart. "
            "Move close points apart, change the units, or use the format f64."
        )
    # The bucket is a monotone function of the value, so points in earlier buckets lie below it.
    bucket_of_point = np.rint((x - x[0]) * per_unit).astype(np.int64)
    first = np.searchsorted(bucket_of_point, np.arange(bucket_of_point[-1] + 1), side="left")
    rows = [(x[0], y[0], 0), *zip(x, y, [*slope, 0], strict=True), (number_format.info.max, 0, 0)]
    return Lookup(table.name, np.array(rows, real), per_unit, first)
