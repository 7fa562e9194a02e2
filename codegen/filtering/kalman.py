"""The Kalman update of a covariance, for anything that can be added and multiplied."""

from collections.abc import Callable, Sequence
from typing import Any

Number = Any


def dot(left: Sequence[Number], right: Sequence[Number]) -> Number:
    return sum((a * b for a, b in zip(left, right, strict=True)), 0)


class KalmanUpdate:
    """By one reading with unit noise, whose value rises by `slopes` with the states."""

    def __init__(self, covariance: Callable[[int, int], Number], slopes: Sequence[Number]) -> None:
        every, self._covariance = range(len(slopes)), covariance
        self.pulls = [dot([covariance(i, k) for k in every], slopes) for i in every]
        self.explained = dot(self.pulls, slopes)  # what the states add to its variance

    def covariance(self, i: int, j: int, share: Number, kept: Number) -> Number:
        """`share` is 1 over the whole variance, and `kept` is the noise's part of that variance."""
        if len(self.pulls) == 1:  # then the difference has a form that cannot cancel
            return self._covariance(i, j) * kept
        return self._covariance(i, j) - self.pulls[i] * (self.pulls[j] * share)
