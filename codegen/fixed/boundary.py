"""Between doubles and words, as templates/fixed/conversions.h.j2 does it in the header."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from yaugen.codegen.filtering.boundary import Boundary
from yaugen.codegen.fixed.scales import FRACTION_SCALE, LOG_SCALE, Scale, Scales
from yaugen.codegen.numerics.formats import FIXED, Array, Real


def _words(scales: Sequence[Scale], values: ArrayLike) -> Array:
    doubles = np.asarray(values, float)
    words = np.empty(doubles.shape, np.int32)
    for column, scale in enumerate(scales):
        words[..., column] = scale.words(doubles[..., column])
    return words


class FixedBoundary(Boundary):
    def __init__(self, scales: Scales) -> None:
        super().__init__(FIXED)
        self._scales = scales
        self._units = np.array([scale.unit for scale in scales.states])
        self._offsets = np.array([scale.offset for scale in scales.states])
        vector = float, (len(scales.states),)
        self._record = np.dtype(
            [
                ("mean", *vector),
                ("std", *vector),
                ("covariance", float, 2 * vector[1]),
                ("log_likelihood", float),
            ]
        )

    def inputs(self, values: ArrayLike) -> Array:
        return _words(self._scales.inputs, np.where(np.isfinite(values), values, np.nan))

    def readings(self, values: ArrayLike) -> Array:
        return _words(self._scales.readings, values)

    def states(self, values: ArrayLike) -> Array:
        return _words(self._scales.states, values)

    def stds(self, values: ArrayLike) -> Array:
        return _words([Scale(unit) for unit in self._units], values)

    def state(self, index: int, value: float) -> Real:
        return np.int32(self._scales.states[index].word(value))

    def probability(self, value: float) -> Real:
        return np.int32(FRACTION_SCALE.word(value))

    def results(self, records: Array) -> Array:
        found = np.empty(np.shape(records), self._record)
        std = self._units * records["std"]
        found["mean"], found["std"] = self.state_values(records["mean"]), std
        products = std[..., :, None] * std[..., None, :]
        found["covariance"] = products * FRACTION_SCALE.value(records["correlation"])
        found["log_likelihood"] = LOG_SCALE.value(records["log_likelihood"])
        return found

    def state_values(self, states: Array) -> Array:
        return np.asarray(self._offsets + self._units * states)

    def state_value(self, index: int, number: Real) -> float:
        return float(self._scales.states[index].value(number))

    def probability_value(self, number: Real) -> float:
        return float(FRACTION_SCALE.value(number))

    def density_value(self, index: int, number: Real) -> float:
        return float(self._scales.density(index).value(number))
