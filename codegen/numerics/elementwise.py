"""Tools that let one piece of NumPy code follow the C on both scalars and arrays."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from yaugen.codegen.numerics.constants import Polynomial
from yaugen.codegen.numerics.formats import Real

# Arrays go through every branch of the C, also those that it skips, so warnings mean nothing.
_quiet = np.errstate(all="ignore")


def unary(method: Callable[[Any, Real], Real]) -> Callable[[Any, Real], Real]:
    """Gives `method` a scalar or an array of at least one axis, in the format `self.real`."""

    @wraps(method)
    def converted(self: Any, x: Real) -> Real:
        return method(self, x if type(x) is self.real else self.real(x))

    return _quiet(converted)


def binary(method: Callable[[Any, Real, Real], Real]) -> Callable[[Any, Real, Real], Real]:
    """As `unary`, and both arguments get one shape."""

    @wraps(method)
    def converted(self: Any, a: Real, b: Real) -> Real:
        a, b = self.real(a), self.real(b)
        if a.shape != b.shape:
            a, b = np.broadcast_arrays(a, b)
        return method(self, a, b)

    return _quiet(converted)


def anywhere(condition: Any) -> bool:
    return bool(np.count_nonzero(condition) if condition.ndim else condition)


def select(condition: Any, if_true: Real, if_false: Real) -> Real:
    """C's `?:`. Both values are NumPy's, not Python numbers."""
    if condition.ndim:
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def override(result: Real, condition: Any, value: Real) -> Real:
    """`result` with `value` where `condition` holds. An array is changed in place."""
    if condition.ndim:
        np.copyto(result, value, where=condition)
        return result
    return type(result)(value) if condition else result


def horner(coefficients: Polynomial, x: Real) -> Real:
    total = coefficients[0] * x
    total += coefficients[1]
    for coefficient in coefficients[2:]:
        total *= x
        total += coefficient
    return total


def odd_series(coefficients: Polynomial, x: Real, square: Real) -> Real:
    """x + x^3 P(x^2)"""
    total = horner(coefficients, square)
    total *= square
    total *= x
    total += x
    return total
