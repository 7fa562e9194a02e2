"""Between doubles in the model's units and the numbers of a filter's API."""

import numpy as np
from numpy.typing import ArrayLike

from yaugen.codegen.numerics.formats import Array, Format, Real


class Boundary:
    """For floating point, where a number only has to be rounded. One too large becomes infinite.

    The last axis of an array runs over the inputs, the sensors or the states.
    """

    def __init__(self, number_format: Format) -> None:
        self._real = number_format.real

    def _rounded(self, values: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(values, self._real, order="C")

    def inputs(self, values: ArrayLike) -> Array:
        return self._rounded(values)

    def readings(self, values: ArrayLike) -> Array:
        return self._rounded(values)

    def states(self, values: ArrayLike) -> Array:
        return self._rounded(values)

    def stds(self, values: ArrayLike) -> Array:
        return self._rounded(values)

    def state(self, index: int, value: float) -> Real:
        return self._rounded(value)[()]

    def probability(self, value: float) -> Real:
        return self._rounded(value)[()]

    def results(self, records: Array) -> Array:
        """Records with `mean`, `std`, `covariance` and `log_likelihood` in the model's units."""
        return records

    def state_values(self, states: Array) -> Array:
        return states

    def state_value(self, index: int, number: Real) -> float:
        return float(number)

    def probability_value(self, number: Real) -> float:
        return float(number)

    def density_value(self, index: int, number: Real) -> float:
        return float(number)
