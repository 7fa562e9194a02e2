"""The Riccati recursion of a time-invariant system, solved off-line."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.numerics.formats import Array

_DOUBLINGS = 64


@dataclass(frozen=True)
class RiccatiTable:
    """The covariance after every prediction and every reading, if no reading is ever missing.

    It holds the prior's covariance and then a row a step, or only the limit's row if the way
    there is too long. A row is the predicted covariance and then a record for each sensor: the
    gain, 1 / S and -log(S) / 2 of an innovation with variance S, and the covariance after it.
    """

    words: Array
    steps: int  # before the limit
    limit: int  # where its row starts
    margins: Array  # a covariance that is within margins[i] * margins[j] of the limit's has settled


def riccati_table(
    transition: Array, noise: Array, slopes: Array, start: Array, tolerance: float, most_words: int
) -> RiccatiTable | None:
    """None if there is no limit, as when a state wanders unobserved."""
    if (predicted := _predicted_limit(transition, noise, slopes)) is None:
        return None
    last, settled = _row(predicted, slopes)
    margins = np.sqrt(tolerance * np.abs(settled.diagonal()))
    again = _row(transition @ settled @ transition.T + noise, slopes)[1]
    if not (np.abs(again - settled) <= np.outer(margins, margins)).all():
        return None
    rows, covariance = [start.ravel()], start
    while not (np.abs(covariance - settled) <= np.outer(margins, margins)).all():
        if len(rows) * len(last) > most_words:
            return RiccatiTable(last, 0, 0, margins)
        row, covariance = _row(transition @ covariance @ transition.T + noise, slopes)
        rows.append(row)
    words = np.concatenate([*rows, last])
    return RiccatiTable(words, len(rows) - 1, len(words) - len(last), margins)


def _row(covariance: Array, slopes: Array) -> tuple[Array, Array]:
    words = [covariance.ravel()]
    for slope in slopes:
        variance = 1 + max(slope @ covariance @ slope, 0)
        gain = covariance @ slope / variance
        kept = np.eye(len(gain)) - np.outer(gain, slope)
        covariance = kept @ covariance @ kept.T + np.outer(gain, gain)
        covariance = (covariance + covariance.T) / 2
        words += [gain, np.array([1 / variance, -0.5 * np.log(variance)]), covariance.ravel()]
    return np.concatenate(words), covariance


def _predicted_limit(transition: Array, noise: Array, slopes: Array) -> Array | None:
    """By doubling: each round composes the recursion with itself."""
    carry, information, covariance = transition, slopes.T @ slopes, noise
    with np.errstate(all="ignore"):
        for _ in range(_DOUBLINGS):
            try:
                damped = carry @ np.linalg.inv(np.eye(len(carry)) + covariance @ information)
                seen = information @ np.linalg.solve(
                    np.eye(len(carry)) + covariance @ information, carry
                )
            except np.linalg.LinAlgError:
                return None
            added = damped @ covariance @ carry.T
            information, carry = information + carry.T @ seen, damped @ carry
            covariance = covariance + (added + added.T) / 2
            if not (np.abs(covariance) < 1e6).all():
                return None
            if (added.diagonal() <= 1e-17 * covariance.diagonal()).all():
                return np.asarray(covariance)
    return None
