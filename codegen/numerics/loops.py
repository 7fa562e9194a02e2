"""NumPy forms of small C idioms, with the same bits."""

import numpy as np

from yaugen.codegen.numerics.formats import Array, Real

like_c = np.errstate(all="ignore")
"""A decorator: overflow and NaN are silent in C, and guarded where they matter."""


def total_of(values: Array, axis: int = -1) -> Real:
    """The sum from first to last, as a C loop forms it. `np.sum` adds in pairs."""
    return np.add.accumulate(values, axis).take(-1, axis)


def clamp(value: Real, low: Real, high: Real) -> Real:
    """NaN becomes `low`."""
    if isinstance(value, np.ndarray):
        return np.where(value > low, np.where(value < high, value, high), low)
    return type(value)((value if value < high else high) if value > low else low)
