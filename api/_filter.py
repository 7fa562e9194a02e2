"""A designed filter: its C, its runs and its proof."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import Any

from yaugen._bench import Bench
from yaugen._generate import Contents, Output, remarks
from yaugen._results import Estimates, FilePath, estimates_from
from yaugen._tracker import Tracker
from yaugen._usage import check_target, meter
from yaugen._verify import Check, check_targets
from yaugen.codegen.errors import YaugenError, did_you_mean
from yaugen.codegen.interface import Engine
from yaugen.codegen.methods import design_filter
from yaugen.codegen.model.loading import load_model, with_options
from yaugen.codegen.model.types import Model
from yaugen.codegen.progress import Progress, silent
from yaugen.codegen.rendering import render_sources
from yaugen.host.compiled import CompiledFilter
from yaugen.host.logs.arrays import series_from_arrays
from yaugen.host.running import run

ENGINES = ("c", "python")


def design(model: FilePath, *, progress: Progress | None = None, **options: object) -> Filter:
    """Sizes a filter for a model file. Options such as `accuracy=0.1` override its `[filter]`."""
    made = Filter(with_options(load_model(model), **options), progress or silent)
    for note in made.notes:
        warnings.warn(note, stacklevel=2)
    return made


def check_engine(engine: str) -> None:
    if engine not in ENGINES:
        raise YaugenError(f"There is no engine '{engine}'. {did_you_mean(engine, ENGINES)}")


class Filter:
    """Get one from `design`."""

    def __init__(self, model: Model, progress: Progress) -> None:
        check_target(model)
        self._design, self._choice = design_filter(model, progress, meter(progress))
        self._progress = progress
        score, asked = self._choice.score, model.options.accuracy
        self.name = model.name
        self.method = self._design.method
        self.format = self._design.format.name
        self.summary = self._design.summary()
        self.reason = self._choice.reason  # why `auto` chose the method; else empty
        self.states = tuple(state.name for state in model.states)
        self.deviation = score.deviation
        self.meets_accuracy = score.worst <= asked
        self.notes = self._choice.notes
        if not self.meets_accuracy:
            advice = " Give larger sizes, f64, narrower ranges or priors, or ask for less."
            self.notes += (
                f"The accuracy {asked:g} was not reached: the deviation is {score.deviation:.3g}, "
                f"the error of the std {score.spread:.3g} and that of the log-likelihood "
                f"{score.evidence:.3g} a step.{'' if self.notes else advice}",
            )

    def __repr__(self) -> str:
        return f"<yaugen.Filter {self.name}: {self.method} in {self.format}. {self.summary}>"

    @cached_property
    def _sources(self) -> dict[str, str]:
        return render_sources(self._design)

    @property
    def _contents(self) -> Contents:
        return Contents(self._design, self._choice, self._sources)

    def generate(
        self,
        folder: FilePath,
        *,
        package: str | None = None,
        golden: bool = False,
        harness: bool = False,
        force: bool = False,
    ) -> list[Path]:
        """Writes `<name>.h` and `<name>.c`, and any package or vectors. Returns the paths.

        It refuses to replace what you wrote or edited. With `force` it keeps that as `.orig`.
        """
        output = Output(self._design.model, Path(folder), package, golden, harness)
        written = output.write(self._contents, force, self._progress)
        for remark in remarks(written):
            warnings.warn(remark, stacklevel=2)
        return written.files

    def _engine(self, engine: str) -> Engine:
        check_engine(engine)
        if engine == "python":
            return self._design.reference()
        self._progress("Compiling for the host", None)
        return CompiledFilter(self._design, self._sources)

    def run(
        self, readings: Any, inputs: Any = None, *, t: Any = None, engine: str = "c"
    ) -> Estimates:
        """Filters a whole log: arrays with a row for each step, or mappings of named columns."""
        series = series_from_arrays(self._design.model, readings, inputs, t, warn=warnings.warn)
        results, status = run(self._design, self._engine(engine), series)
        return estimates_from(self.states, series.t, results, status)

    def start(self, *, engine: str = "c") -> Tracker:
        """A filter at its prior, to be driven one call at a time."""
        return Tracker(self._design, self._engine(engine))

    def verify(
        self,
        targets: str | Sequence[str] = (),
        readings: Any = None,
        inputs: Any = None,
        *,
        cc: str | Sequence[str] | None = None,
        port: str | None = None,
        baud: int | None = None,
    ) -> list[Check]:
        """Compares the C with the reference on each target, on your log or a simulated one.

        `cc` is your own compiler with its flags, and `port` a board that runs the harness. With
        no target, `cc` or `port`, the C runs on the host.
        """
        series = None
        if readings is not None:
            series = series_from_arrays(self._design.model, readings, inputs, warn=warnings.warn)
        names = [targets] if isinstance(targets, str) else targets
        with closing(Bench(names, cc, port, baud)) as bench:
            return check_targets(self._design, self._sources, bench, series, self._progress)
