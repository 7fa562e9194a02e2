"""Compares engines with the Python reference, bit for bit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from yaugen.codegen.filtering.interface import Design, Engine
from yaugen.codegen.model.series import Series
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress, silent
from yaugen.host.differences import Difference, first_difference
from yaugen.host.probes import INIT, Probe, Words, queries, row_probe, single_calls
from yaugen.host.running import Rows, rows_of


@dataclass(frozen=True)
class Verdict:
    """How one engine fared."""

    target: str
    matches: bool  # no difference, no failure, and the self-test passed
    steps: int  # in the log
    steps_compared: int  # fewer after a difference or a failure, or when the budget ran out
    cut_short: bool  # by the instruction budget
    difference: Difference | None
    failure: str | None  # a fault, or a call that did not return
    selftest: int | None  # 0 is a pass; None if the engine has none, or failed


def verify(
    design: Design,
    series: Series,
    engines: Mapping[str, Engine],
    *,
    query_every: int = 25,
    instruction_budget: int | None = None,
    progress: Progress = silent,
) -> tuple[Verdict, ...]:
    """Starts each engine afresh, and takes it through the log and then through the other calls.

    All engines go in lock-step with one reference, so the reference runs once and no trace is
    kept. An engine that counts its `instructions` leaves the log once it has spent the budget.
    `step` is called for the log's rows only.
    """
    if query_every < 1:
        raise YaugenError(f"query_every is {query_every}, but must be at least 1.")
    rows = rows_of(design, series)
    trials = [_Trial(target, engine) for target, engine in engines.items()]
    reference = design.reference()
    _compare(INIT, reference, trials)
    for row in range(len(series)):
        if not (running := [trial for trial in trials if trial.sound and not trial.cut_short]):
            break
        progress("Comparing with the reference", row / len(series))
        for trial in running:
            trial.steps += 1
        latest = _compare(row_probe(rows, row), reference, running)
        if row % query_every == 0:
            for probe in queries(design, latest, row // query_every):
                _compare(probe, reference, running)
        if instruction_budget is not None and row + 1 < len(series):
            for trial in running:
                trial.cut_short = trial.sound and trial.spent >= instruction_budget

    progress("Comparing the other calls", None)
    _compare_single_calls(design, rows, reference, [t for t in trials if not t.cut_short])
    if left_behind := [trial for trial in trials if trial.cut_short]:
        _compare(INIT, reference, left_behind)
        _compare_single_calls(design, rows, reference, left_behind)
    verdicts = []
    for trial in trials:
        progress(f"Running the self-test on {trial.target}", None)
        verdicts.append(trial.finish(len(series)))
    return tuple(verdicts)


class _Trial:
    """One engine's way through the comparison."""

    def __init__(self, target: str, engine: Engine) -> None:
        self.target, self.engine = target, engine
        self.steps, self.cut_short = 0, False
        self.difference: Difference | None = None
        self.failure: str | None = None
        self._spent_before = int(getattr(engine, "instructions", 0))

    @property
    def sound(self) -> bool:
        return self.difference is None and self.failure is None

    @property
    def spent(self) -> int:
        return int(getattr(self.engine, "instructions", 0)) - self._spent_before

    def check(self, probe: Probe, expected: Words) -> None:
        try:
            actual = probe.words(self.engine)
        except YaugenError as error:
            self.failure = f"step {self.steps}: {error}"
        else:
            self.difference = first_difference(self.steps, probe.call, expected, actual)

    def finish(self, steps: int) -> Verdict:
        selftest = None
        if self.failure is None and hasattr(self.engine, "selftest"):
            try:
                selftest = int(self.engine.selftest())
            except YaugenError as error:
                self.failure = str(error)
        return Verdict(
            target=self.target,
            matches=self.sound and not selftest,
            steps=steps,
            steps_compared=self.steps,
            cut_short=self.cut_short,
            difference=self.difference,
            failure=self.failure,
            selftest=selftest,
        )


def _compare(probe: Probe, reference: Engine, trials: Sequence[_Trial]) -> Words:
    expected = probe.words(reference)
    for trial in trials:
        if trial.sound:
            trial.check(probe, expected)
    return expected


def _compare_single_calls(
    design: Design, rows: Rows, reference: Engine, trials: Sequence[_Trial]
) -> None:
    for probe in single_calls(design, rows):
        if any(trial.sound for trial in trials):
            _compare(probe, reference, trials)
