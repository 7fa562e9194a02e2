"""The filters that `compare` runs: those asked for, and the best reference that there is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from yaugen._commands import settings_of
from yaugen._usage import designed, trial_compiler
from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.judging.tracks import running_on
from yaugen.codegen.methods.referee.judge import judge_of
from yaugen.codegen.methods.registry import AUTO, METHODS, method_named
from yaugen.codegen.model.loading import with_options
from yaugen.codegen.model.types import Model
from yaugen.codegen.support.errors import YaugenError, did_you_mean
from yaugen.codegen.support.progress import Progress
from yaugen.host.compare import ensemble, multilevel
from yaugen.host.compare.tracks import Generated, Runner

_BASELINES = {"enkf": ensemble.obstacle, "mlpf": multilevel.obstacle}


@dataclass(frozen=True)
class Entrant:
    runner: Runner
    summary: str
    notes: tuple[str, ...] = ()
    estimated_instructions: float | None = None


def wishes_of(model: Model, asked: Sequence[str]) -> dict[str, Model]:
    """The model with the options of each `NAME:KEY=VALUE:...`. By default, every method."""
    wishes, known = {}, [*METHODS, *_BASELINES]
    for wish in asked or [name for name in METHODS if name != AUTO]:
        name, *settings = wish.split(":")
        if name not in known:
            raise YaugenError(f"There is no method '{name}'. {did_you_mean(name, known)}")
        wishes[wish] = with_options(model, **settings_of(settings, "--method") | {"method": name})
    return wishes


def obstacle(model: Model) -> str | None:
    name = model.options.method
    if name == AUTO:
        return None
    return _BASELINES[name](model) if name in _BASELINES else method_named(name).obstacle(model)


def entrant_of(model: Model, compiled: bool, progress: Progress) -> Entrant:
    options = model.options
    if options.method == "enkf":
        members = ensemble.EnsembleKalman(model, options.particles or ensemble.MEMBERS)
        return Entrant(members, members.summary())
    if options.method == "mlpf":
        sizes = options.particles or multilevel.PARTICLES, options.substeps or multilevel.SUBSTEPS
        levels = multilevel.Multilevel(model, multilevel.counts_for(*sizes))
        return Entrant(levels, levels.summary())
    design, choice = designed(model, progress)
    notes: tuple[str, ...] = (choice.reason,) if choice.reason else ()
    notes += (f"`generate` warns: {' '.join(choice.notes)}",) if choice.notes else ()
    return Entrant(_generated(design, compiled), design.summary(), notes, choice.score.instructions)


def reference_of(model: Model, compiled: bool, progress: Progress) -> Entrant:
    """The one that `generate` judges by."""
    with running_on(trial_compiler()):
        judge = judge_of(model, progress)
    design, notes = judge.reference.design, judge.notes
    if judge.noise and not notes:
        notes = (f"Its own error, about {judge.noise:.2g}, is part of every deviation.",)
    return Entrant(_generated(design, compiled), f"{design.summary()}, in f64", notes)


def _generated(design: Design, compiled: bool) -> Generated:
    return Generated(design, render_sources(design) if compiled else None)
