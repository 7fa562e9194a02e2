"""What a peer is told of a model. Both environments import this, so it needs only NumPy."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Problem:
    """x <- F x + N(0, Q), and readings of gain x^3 + N(0, R). The prior is one step earlier."""

    dt: float
    F: Array
    Q: Array
    gain: Array
    R: Array
    mean: Array
    covariance: Array
