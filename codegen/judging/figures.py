"""How well a filter did, and how sure one can be of that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging.tracks import Track
from yaugen.codegen.judging.trials import Trial, errors, wrapped
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array

_RESAMPLES = 1000
_STRETCHES = 10  # at least; fewer runs than this are cut up
_HONEST = (0.85, 1.15)
_LOST_STDS, _LOST_SHARE = 4.0, 0.2
_BELIEVABLE = 3.5  # stds, rms over a run
_HUGE = 1e100


@dataclass(frozen=True)
class Interval:
    """A figure, and its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Figures:
    error: dict[str, Interval]  # rms, against the truth, for each state that has one
    error_ratio: Interval | None  # to the reference's on the same runs, for the worst state
    deviation: Interval  # from the reference's mean, in its stds, for the worst state
    spread: float  # the same for the std
    error_in_stds: Interval  # rms of the error over the stated std, for the least honest state
    overconfidence: float  # the same for the state in which it is largest
    excess: float  # like `error_ratio`, but each step's error is in the reference's stds
    uncertainty: str  # honest, overconfident, cautious or unclear
    lost: int  # runs
    flagged_lost: int  # runs in which the filter itself set LOST
    log_likelihood: float  # of a run, on average


class Bootstrap:
    """Resamples whole runs, or stretches of them if there are few. Steps are not independent.

    All filters get the same resamples, so that the luck of the runs cancels in a ratio.
    """

    def __init__(self, lengths: Sequence[int]) -> None:
        cuts, first, starts = -(-_STRETCHES // len(lengths)), 0, set()
        for length in lengths:
            starts |= {first + length * cut // cuts for cut in range(cuts)}
            first += length
        self._starts = sorted(starts)
        even = np.full(len(starts), 1 / len(starts))
        drawn = np.random.default_rng(0).multinomial(len(starts), even, _RESAMPLES)
        self._counts = np.vstack([np.ones(len(starts)), drawn])

    def rms(self, values: Array) -> Array:
        """Of each column, leaving out NaN: a row for the data, then one for each resample."""
        known = ~np.isnan(values)
        squares = np.where(known, np.clip(values, -_HUGE, _HUGE), 0) ** 2
        sums, counts = (
            np.einsum("rs,sc->rc", self._counts, np.add.reduceat(part, self._starts))
            for part in (squares, known.astype(float))
        )
        return np.asarray(np.sqrt(sums / np.where(counts > 0, counts, np.nan)))


def interval(resampled: Array) -> Interval:
    low, high = np.nanquantile(resampled[1:], [0.025, 0.975])
    return Interval(float(resampled[0]), float(low), float(high))


def figures_of(
    model: Model,
    runs: Sequence[Series],
    tracks: Sequence[Track],
    best: Sequence[Track],
    believed: Sequence[bool] = (),
) -> Figures:
    """`best` holds the reference's tracks. Deviations leave out the runs not `believed`."""
    bootstrap, truth = Bootstrap([len(run) for run in runs]), np.vstack([r.truth for r in runs])
    mean, std, best_mean, best_std = (*_joined(tracks), *_joined(best))
    spans = np.array([state.span for state in model.states])
    least = np.where(best_std > 1e-7 * spans, 1e-9, 1e-3) * spans
    known = np.flatnonzero(~np.isnan(truth).all(axis=0))
    miss, best_miss = wrapped(model, mean - truth), wrapped(model, best_mean - truth)
    error, best_error = bootstrap.rms(miss), bootstrap.rms(best_miss)
    # A state that is known exactly has only rounding for an error.
    uncertain = np.flatnonzero(best_std.max(axis=0) > 1e-7 * spans)
    judged = np.intersect1d(known, uncertain)
    ratios = error[:, judged] / np.maximum(best_error[:, judged], 1e-12 * spans[judged])

    parts = [_apart(model, *triple) for triple in zip(runs, tracks, best, strict=True)]
    if any(believed):
        parts = [
            part if kept else part * np.nan for part, kept in zip(parts, believed, strict=True)
        ]
    deviations, spreads = map(bootstrap.rms, np.concatenate(parts, axis=1))
    # With no truth, the error to expect is the distance to the reference, plus that one's own.
    off = wrapped(model, mean - best_mean)
    unknown = ~np.isin(np.arange(len(spans)), known)
    in_stds = bootstrap.rms(
        np.where(unknown, np.hypot(off, best_std), miss) / np.maximum(std, least)
    )
    in_stds = in_stds[:, uncertain] if len(uncertain) else np.ones((len(in_stds), 1))
    honesty = interval(in_stds[:, np.abs(np.log(in_stds[0] + 1e-300)).argmax()])

    scaled, best_scaled = (
        bootstrap.rms(x / np.maximum(best_std, least))[0] for x in (miss, best_miss)
    )

    astray = np.where(np.isnan(truth), off, miss) / np.maximum(np.maximum(std, best_std), least)
    ends = np.cumsum([len(run) for run in runs])[:-1]
    return Figures(
        error={model.states[i].name: interval(error[:, i]) for i in known},
        error_ratio=_worst(ratios) if len(judged) else None,
        deviation=_worst(deviations),
        spread=float(spreads[0].max()),
        error_in_stds=honesty,
        overconfidence=float(in_stds[0].max()),
        excess=float(np.max(scaled[judged] / np.maximum(best_scaled[judged], 1e-12), initial=0)),
        uncertainty=_verdict(honesty),
        lost=sum(map(_ends_lost, np.split(astray, ends))),
        flagged_lost=sum(bool((t.statuses & Status.LOST.value).any()) for t in tracks),
        log_likelihood=float(np.mean([_finite(track.log_likelihood, -_HUGE) for track in tracks])),
    )


def believable(model: Model, runs: Sequence[Series], tracks: Sequence[Track]) -> list[bool]:
    """Whether each simulated run's error is as large as the filter says, give or take chance."""
    spans, found = np.array([state.span for state in model.states]), []
    for run, track in zip(runs, tracks, strict=True):
        mean, std = _joined([track])
        misses = wrapped(model, mean - run.truth) / np.where(std > 1e-7 * spans, std, 1e-3 * spans)
        found.append(bool(np.mean(misses.clip(-_HUGE, _HUGE) ** 2, axis=0).max() <= _BELIEVABLE**2))
    return found


def _finite(values: Array | float, instead: float) -> Array:
    return np.where(np.isfinite(values), values, instead)


def _joined(tracks: Sequence[Track]) -> tuple[Array, Array]:
    """An estimate that is no number counts as far off, and not as missing."""
    mean, std = np.vstack([t.mean for t in tracks]), np.vstack([t.std for t in tracks])
    return _finite(mean, _HUGE), _finite(std, 0)


def _apart(model: Model, run: Series, track: Track, best: Track) -> Array:
    """The distances by which filters are sized."""
    kind = np.dtype([(name, float, len(model.states)) for name in ("mean", "std")])
    got, wanted = np.empty((2, len(run)), kind)
    got["mean"], got["std"] = _joined([track])
    wanted["mean"], wanted["std"] = _joined([best])
    return errors(model, got, Trial(run, wanted, best.statuses, start_up=False))


def _worst(resampled: Array) -> Interval:
    return interval(resampled[:, resampled[0].argmax()])


def _verdict(ratio: Interval) -> str:
    """For the optimal filter the ratio is 1, whatever the shape of the density."""
    if _HONEST[0] <= ratio.value <= _HONEST[1]:
        return "honest"
    return "overconfident" if ratio.low > 1 else "cautious" if ratio.high < 1 else "unclear"


def _ends_lost(astray: Array) -> bool:
    last = np.abs(astray[-max(round(_LOST_SHARE * len(astray)), 1) :])
    return bool(np.median(last, axis=0).max() > _LOST_STDS)
