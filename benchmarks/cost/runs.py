"""Runs that sizing never saw, with the optimal filter's answers, and the deviation from those."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from cost.cases import Case
from cost.store import kept, source_digest
from yaugen import codegen, templates
from yaugen._usage import trial_compiler
from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.judging.tracks import running_on
from yaugen.codegen.judging.trials import Trial, errors
from yaugen.codegen.methods.grid import method as grid
from yaugen.codegen.methods.grid.roles import assign_roles
from yaugen.codegen.methods.grid.yardstick import finer_design, pilot_of
from yaugen.codegen.methods.referee.judge import judge_of
from yaugen.codegen.methods.registry import method_named
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64, Array
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import silent
from yaugen.host.compiled import CompiledFilter
from yaugen.host.logs.reading import read_log
from yaugen.host.running import run

SEED = 2718  # sizing has its own


@dataclass(frozen=True)
class Runs:
    model: Model
    trials: tuple[Trial, ...]
    given: bool = False  # by the user, so that no filter may be fitted to them

    @property
    def series(self) -> list[Series]:
        return [trial.series for trial in self.trials]

    @cached_property
    def digest(self) -> str:
        """Of what a filter is given."""
        parts = (part for s in self.series for part in (s.inputs, s.readings, s.gaps))
        return hashlib.sha256(b"|".join(part.tobytes() for part in parts)).hexdigest()

    def deviation(self, results: Sequence[Array]) -> float:
        """The rms error of the mean in the optimal filter's stds, for the worst state."""
        pairs = zip(results, self.trials, strict=True)
        misses = np.concatenate([errors(self.model, got, trial)[0] for got, trial in pairs])
        return float(np.sqrt(np.mean(misses**2, axis=0)).max())


def simulated(case: Case) -> Runs:
    model = case.model()

    def make() -> tuple[Trial, ...]:
        finer = _finer_design(case, model)
        engine, trials = CompiledFilter(finer, render_sources(finer)), []
        for series in simulate(model, case.steps, SEED, runs=case.runs):
            engine.init()
            trials.append(Trial(series, *run(finer, engine, series), start_up=False))
        return tuple(trials)

    generator = source_digest(codegen.__file__, templates.__file__, __file__)
    return Runs(model, kept(["runs", generator, model.digest, repr(case)], make))


def _finer_design(case: Case, model: Model) -> Design:
    if case.exact:
        return method_named("direct").build(model, F64, {"components": 48, "gauge_error": 1e-4})
    if (
        not grid.obstacle(model)
        and len(assign_roles(model, ()).axes) <= 2
        and len(model.states) <= 3
    ):
        return finer_design(model, pilot_of(model, silent))
    with running_on(trial_compiler()):
        return judge_of(model, silent).reference.design


def recorded(case: Case, folder: Path) -> Runs:
    """From the pairs logN.csv and optimalN.csv in the model's own folder."""
    model, paths = case.model(), sorted((folder / case.name).glob("log*.csv"))
    if not paths:
        raise YaugenError(f"There is no log*.csv in {folder / case.name}.")
    trials = []
    for path in paths:
        series = Series.joined(read_log(path, model, warn=print))
        best = _optimal(path.with_name(path.name.replace("log", "optimal", 1)), model, len(series))
        trials.append(Trial(series, best, np.zeros(len(series), np.uint32), start_up=False))
    return Runs(model, tuple(trials), given=True)


def _optimal(path: Path, model: Model, rows: int) -> Array:
    names = [state.name for state in model.states]
    best = np.zeros(rows, [(field, float, (len(names),)) for field in ("mean", "std")])
    try:
        table = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
        if len(table) != rows:
            raise ValueError(f"it has {len(table)} rows, and its log {rows}")
        best["mean"] = np.column_stack([table[name] for name in names])
        best["std"] = np.column_stack([table[f"{name}_std"] for name in names])
        if not np.isfinite([best["mean"], best["std"]]).all():
            raise ValueError("a cell is not a number")
    except (OSError, ValueError, IndexError) as error:
        raise YaugenError(
            f"{path}: {error}. It needs X and X_std for each state X, in a row for each step."
        ) from error
    return best
