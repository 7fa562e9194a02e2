"""What a score is worth: by the deviation, or by the truth where no reference can be trusted."""

import math

from yaugen.codegen.judging.trials import Score

AS_GOOD = 1.02  # times the least error against the truth
FAR_OFF = 0.5  # a filter with such a deviation has the wrong shape, and a better score is luck
_AS_HONEST, _ROUGHLY_HONEST = 1.05, 1.5
_SELDOM = 0.1
_GAIN = 0.8  # a dearer filter must cut the deviation to this share


def is_trusted(score: Score) -> bool:
    return score.truth is None or score.truth.trusted


def distance(score: Score) -> float:
    """The less the better, among filters that one judge has graded."""
    if score.truth is None or score.truth.trusted:
        return score.worst
    truth = score.truth
    return truth.excess * max(truth.overconfidence, 1) * (1 + truth.lost / truth.runs)


def is_within(score: Score, accuracy: float) -> bool:
    return is_trusted(score) and score.worst <= accuracy


def meets(score: Score, accuracy: float) -> bool:
    return is_within(score, accuracy) and not (score.truth and score.truth.more_lost > 0)


def gains(new: Score, old: Score) -> bool:
    return distance(new) < (_GAIN if is_trusted(new) else 1 / AS_GOOD) * distance(old)


def is_serviceable(score: Score) -> bool:
    """Roughly right and honest, and seldom lost, if not as good as it could be."""
    if (truth := score.truth) is None or truth.overconfidence > _ROUGHLY_HONEST:
        return False
    if truth.trusted:
        return score.worst <= FAR_OFF and truth.more_lost <= 0
    return truth.lost <= _SELDOM * truth.runs


def is_as_good(score: Score, best: Score) -> bool:
    """Against the truth: an error within 2% of the best, equally honest, and no more often lost.

    An error is the optimal filter's and the deviation, added in squares. That tells 2% on far
    fewer runs than the truth itself does.
    """
    if (truth := score.truth) is None or best.truth is None:
        return score.worst <= math.sqrt(AS_GOOD**2 - 1)
    if truth.trusted:
        close = max(score.deviation, score.spread / 2) <= math.hypot(
            math.sqrt(AS_GOOD**2 - 1), truth.noise
        )
        return close and truth.overconfidence <= _AS_HONEST and truth.more_lost <= 0
    return (
        truth.excess <= AS_GOOD * best.truth.excess
        and truth.overconfidence <= _AS_HONEST * max(best.truth.overconfidence, 1)
        and truth.lost <= best.truth.lost
    )
