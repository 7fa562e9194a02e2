"""The limit of the Riccati equation, which the filter reads from tables once it is there."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.fixed.wide import wide_constant
from yaugen.codegen.methods.direct.integer.factors import Matrix, Record, factor_of, sensed, spreads
from yaugen.codegen.numerics.formats import Array

_DOUBLINGS = 40
_LARGEST_VARIANCE = 2.0**60


@dataclass(frozen=True)
class Steady:
    """Stage 0 follows a prediction, and stage s + 1 the reading of sensor s."""

    factors: list[Matrix]
    spreads: list[tuple[list[int], list[list[int]]]]
    records: list[Record]


def steady_state(transition: Array, noise_root: Array, slopes: Array) -> Steady | None:
    predicted = _limit(transition, noise_root @ noise_root.T, slopes.T @ slopes)
    if predicted is None:
        return None
    factors, records = [factor_of(predicted)], []
    for row in slopes.tolist():
        record, after = sensed(factors[-1], [wide_constant(slope) for slope in row])
        records.append(record)
        factors.append(after)
    return Steady(factors, [spreads(factor) for factor in factors], records)


@np.errstate(all="ignore")
def _limit(transition: Array, noise: Array, information: Array) -> Array | None:
    """The doubling algorithm: each round takes twice as many steps from a covariance of zero."""
    carry, covariance = transition.T, noise
    for _ in range(_DOUBLINGS):
        try:
            damping = np.linalg.inv(np.eye(len(noise)) + information @ covariance)
        except np.linalg.LinAlgError:
            return None
        growth = carry.T @ covariance @ damping @ carry
        information = information + carry @ damping @ information @ carry.T
        carry, covariance = carry @ damping @ carry, covariance + (growth + growth.T) / 2
        if not np.abs(covariance).max() < _LARGEST_VARIANCE:
            return None
        if (np.abs(growth.diagonal()) <= 1e-13 * covariance.diagonal()).all():
            return np.asarray(covariance)
    return None
