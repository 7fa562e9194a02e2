"""From a log's times to whole steps: which rows were dropped, and whether the rate is right."""

import math
from collections.abc import Callable

import numpy as np

from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError

LONGEST_GAP = 1_000_000
LATEST_START = 1000  # in steps; a later first time is the reading of some other clock
LOOKAHEAD = 8  # rows that must stay late for a late row to count as a gap

_RATE_TOLERANCE = 0.02
_DRIFT_WORTH_A_WARNING = 0.002
_MEMORY = 0.8  # the share of a row's offset from the expected time that is taken as jitter
_HISTORY = 256  # intervals kept, so that a short last stretch is not judged alone
_OTHER_UNITS = {
    1e3: "milliseconds",
    1e6: "microseconds",
    1e9: "nanoseconds",
    3600.0: "seconds, and dt in hours",
    86400.0: "seconds, and dt in days",
}


def uses_time(model: Model) -> bool:
    expressions = [part for state in model.states for part in (state.dynamics, state.noise)]
    expressions += [sensor.log_likelihood for sensor in model.sensors]
    return any(TIME in expression.symbols for expression in expressions)


class Clock:
    """Follows the times of one log, a stretch at a time.

    `way_out` tells the user how to have the times ignored, as the end of a sentence.
    """

    def __init__(self, model: Model, warn: Callable[[str], None], way_out: str) -> None:
        self._model, self._dt, self._warn, self._way_out = model, model.dt, warn, way_out
        self._first = self._last = math.nan
        self._jitter = 0.0  # of the last row, in steps
        self._recent = np.empty((2, 0))  # spacings, and the steps that they were taken for
        self._intervals = self._steps = self._gap_count = self._longest = 0
        self._shortest = LONGEST_GAP
        self._first_gap = ""

    def gaps(self, t: Array, ahead: Array, place: Callable[[int], str]) -> Array:
        """The steps dropped before each row. `ahead` are the times that follow these."""
        if not (finite := np.isfinite(t)).all():
            raise YaugenError(
                f"{place(int(finite.argmin()))}: the time is missing or infinite. "
                f"Fill it in, or {self._way_out}."
            )
        gaps = np.zeros(len(t), dtype=np.int64)
        start = 0
        if math.isnan(self._first):
            self._first = self._last = float(t[0])
            start = 1
        if len(t) > start:
            gaps[start:] = self._follow(t[start:], ahead, lambda row: place(row + start)) - 1
        if start:
            gaps[0] = self._late_start(place(0))
        return gaps

    def finish(self) -> None:
        """Warns, in summary, of what the whole log showed."""
        if self._intervals > 1 and self._shortest > 1:
            bound = "" if self._shortest == self._longest else "at least "
            self._warn(
                f"{self._first_gap}: all rows are {bound}{self._shortest:,} steps apart, so t "
                f"disagrees with dt = {self._dt:g}. The filter predicts through the steps between. "
                f"If a row should be one step, change dt, or {self._way_out}."
            )
        elif self._gap_count:
            dropped = self._steps - self._intervals
            self._warn(
                f"{self._first_gap}: t shows {_counted(dropped, 'dropped row')} in "
                f"{_counted(self._gap_count, 'gap')}, the first of them here. "
                "The filter predicts through them."
            )
        drift = (self._last - self._first) / self._dt - self._steps
        if abs(drift) > 1 + self._gap_count + _DRIFT_WORTH_A_WARNING * self._steps:
            self._warn(
                f"By t a step lasts {self._dt * (1 + drift / self._steps):.6g} on average, but the "
                f"filter takes it as dt = {self._dt:g}. If t is right, change dt."
            )

    def _late_start(self, where: str) -> int:
        steps = self._first / self._dt
        if 1.5 < steps < LATEST_START + 0.5 and abs(steps - round(steps)) <= 0.1:
            self._warn(
                f"{where}: the log starts at t = {self._first:.15g} and the prior holds at t = 0, "
                f"so the filter first predicts through {_counted(round(steps) - 1, 'dropped row')}."
                f" If this row is the first step, {self._way_out}."
            )
            return round(steps) - 1
        if abs(steps - 1) > 0.1 and uses_time(self._model):
            self._warn(
                f"{where}: the log starts at t = {self._first:.15g}. This row is taken as the "
                f"first step, so in the model's expressions it has t = {self._dt:g}."
            )
        return 0

    def _follow(self, t: Array, ahead: Array, place: Callable[[int], str]) -> Array:
        """The steps from the row before to each row."""
        times = np.concatenate([[self._last], t, ahead[:LOOKAHEAD]])
        with np.errstate(over="ignore", invalid="ignore"):
            spacings = np.diff(times) / self._dt
        own = spacings[: len(t)]
        self._check_order(times, own, place)
        if np.abs(own - 1).max() < 0.05 and abs(self._jitter) < 0.25:
            steps, self._jitter = np.ones(len(t), dtype=np.int64), 0.0
        else:
            steps = self._count_steps(spacings.tolist(), len(t), place)
        self._check_rate(own, steps, place)
        late = np.flatnonzero(steps > 1)
        if len(late) and not self._gap_count:
            self._first_gap = place(int(late[0]))
        self._gap_count += len(late)
        self._intervals += len(t)
        self._steps += int(steps.sum())
        self._shortest = min(self._shortest, int(steps.min()))
        self._longest = max(self._longest, int(steps.max()))
        self._last = float(t[-1])
        return steps

    def _count_steps(self, spacings: list[float], rows: int, place: Callable[[int], str]) -> Array:
        """Rounds each time to a grid that slowly follows the log's clock.

        Rounding each spacing alone would double the jitter; a rigid grid would turn the drift of
        a crystal into gaps.
        """
        steps = np.ones(rows, dtype=np.int64)
        for row in range(rows):
            elapsed = spacings[row] + self._jitter
            count = 1
            if elapsed >= 1.5:
                lateness = least = elapsed
                for spacing in spacings[row + 1 : row + 1 + LOOKAHEAD]:
                    if not spacing > 0:
                        break
                    lateness += spacing - 1
                    least = min(least, lateness)
                steps[row] = count = max(1, min(round(elapsed), math.floor(least + 0.65)))
            elif elapsed < -0.5:
                nearby = spacings[max(0, row - 3) : row + 1]
                raise self._other_rate(place(row), float(np.median(nearby)))
            self._jitter = _MEMORY * (elapsed - count)
        return steps

    def _check_order(self, times: Array, spacings: Array, place: Callable[[int], str]) -> None:
        if len(spacings) > 1:
            usual = float(np.median(spacings))
            for ratio, unit in _OTHER_UNITS.items():
                if abs(usual / ratio - 1) < _RATE_TOLERANCE:
                    raise YaugenError(
                        f"{place(0)}: rows are {usual * self._dt:.6g} apart but dt is "
                        f"{self._dt:g}: t seems to be in {unit}. Divide it by {ratio:,.0f}, "
                        f"or {self._way_out}."
                    )
        if not (wrong := (spacings <= 0) | (spacings > LONGEST_GAP + 1.5)).any():
            return
        row = int(wrong.argmax())
        before, now = f"{times[row]:.15g}", f"{times[row + 1]:.15g}"
        if spacings[row] == 0:
            fault = f"the time {now} repeats. Remove the duplicate row, or print t with more digits"
        elif spacings[row] < 0:
            fault = f"time goes backwards, from {before} to {now}. Sort the rows, or split the log"
        else:
            fault = (
                f"time jumps from {before} to {now}, more than {LONGEST_GAP:,} steps of "
                f"dt = {self._dt:g}. Correct the time, or split the log"
            )
        raise YaugenError(f"{place(row)}: {fault}, or {self._way_out}.")

    def _check_rate(self, spacings: Array, steps: Array, place: Callable[[int], str]) -> None:
        """Rows taken as n steps apart must be n steps apart on average, for the commonest n."""
        both = np.concatenate([self._recent, [spacings, steps]], axis=1)
        self._recent = both[:, -_HISTORY:]
        values, counts = np.unique(both[1], return_counts=True)
        usual = values[counts.argmax()]
        sample = both[0, both[1] == usual]
        chance = 3 * sample.std() / math.sqrt(len(sample)) + 0.4 / len(sample)
        if abs(sample.mean() - usual) > _RATE_TOLERANCE * usual + chance:
            row = int((np.abs(spacings - steps) > _RATE_TOLERANCE).argmax())
            raise self._other_rate(place(row), float(np.median(spacings[row:])))

    def _other_rate(self, where: str, spacing: float) -> YaugenError:
        return YaugenError(
            f"{where}: rows are {spacing * self._dt:.6g} apart, which disagrees with the model's "
            f"dt = {self._dt:g}. Change dt to match, or {self._way_out}."
        )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
