"""One state's Gaussian, in integers. The C is in templates/fixed/direct/queries.c.j2."""

import math
from functools import cache

import numpy as np

from yaugen.codegen.fixed.arithmetic import LIMIT, clamp
from yaugen.codegen.fixed.curves import curve, fit_cubics
from yaugen.codegen.fixed.design import FixedDesign
from yaugen.codegen.fixed.distribution import FixedDistribution
from yaugen.codegen.fixed.scales import DENSITY_BITS, ONE
from yaugen.codegen.fixed.wide import (
    Wide,
    wide,
    wide_constant,
    wide_div,
    wide_exp,
    wide_mul,
    word_of,
)
from yaugen.codegen.numerics.formats import Array

TABLE_BITS = 6
HEIGHT = 1 / math.sqrt(2 * math.pi)


@cache
def tail_table() -> Array:
    """The probability beyond 0 to 8 standard deviations."""
    tail = np.vectorize(lambda position: ONE * math.erfc(8 * position / math.sqrt(2)) / 2)
    return np.rint(fit_cubics(tail, TABLE_BITS)).astype(np.int32).ravel()


class Bell(FixedDistribution):
    def __init__(self, design: FixedDesign, state: int, mean: int, std: int) -> None:
        super().__init__(design, state)
        self._mean, self._std = mean, std

    def _distance(self, value: int) -> Wide:
        return wide_div(wide(abs(value - self._mean), 0), wide(self._std, 0))

    def below(self, value: int) -> int:
        if not self._std:
            return ONE if value >= self._mean else 0
        tail = clamp(curve(tail_table(), TABLE_BITS, word_of(self._distance(value), -27)), 0, ONE)
        return int(tail if value < self._mean else ONE - tail)

    def density(self, value: int) -> int:
        if not self._std:
            return LIMIT if value == self._mean else 0
        distance = self._distance(value)
        shape = wide_exp(wide_mul(wide_mul(distance, distance), wide_constant(-0.5)))
        height = wide_div(wide_constant(HEIGHT), wide(self._std, 0))
        return int(word_of(wide_mul(shape, height), -DENSITY_BITS))
