"""The `grid` method as a static plan, as the registry sees it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from yaugen.codegen.judging.budgets import deadline_of
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.methods.grid import kolmogorov
from yaugen.codegen.methods.grid.blueprint import check_fits
from yaugen.codegen.methods.grid.method import frozen
from yaugen.codegen.methods.grid.roles import MOST_AXES, Roles, assign_roles, given_nodes
from yaugen.codegen.methods.realtime.box_search import BoxSearch
from yaugen.codegen.methods.realtime.design import realtime_design, roles_of
from yaugen.codegen.methods.realtime.sizes import MOST_LINEAR, Sizes
from yaugen.codegen.methods.realtime.trials import Candidate, Trials
from yaugen.codegen.methods.realtime.window_search import WindowSearch
from yaugen.codegen.methods.referee.judge import Judge, judge_of
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64, Format
from yaugen.codegen.plan.design import PlannedDesign
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress

_BOX_GAIN = 0.85  # a box cannot widen, so it must cost clearly less than a window
_CYCLES = 1.6  # of a Cortex-M4F's bound, for each instruction of the estimate


def obstacle(model: Model) -> str | None:
    try:
        roles_of(model, model.options.axes)
    except YaugenError as error:
        return str(error).removeprefix(f"{model.source}: states: ")
    return None


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    options, roles = model.options, roles_of(model, model.options.axes)
    if options.nodes and len(options.nodes) in (1, len(roles.axes)):  # before any long work
        check_fits(
            model,
            F64 if number_format.fixed else number_format,
            given_nodes(model, roles) or (),
            roles,
        )
    ceiling = min(options.max_instructions or math.inf, (deadline_of(model) or math.inf) / _CYCLES)
    judge, best = judge_of(model, progress), list[Candidate]()
    every = list(dict.fromkeys(_roles_to_try(judge)))
    fitting = [r for r in every if len(options.nodes or [1]) in (1, len(r.axes))]
    given_nodes(model, (fitting or every)[0])  # which refuses a wrong number of counts
    for roles in fitting:
        found = _best_kind(Trials(judge, roles, number_format, ceiling, progress))
        if not best or (found.cost <= ceiling and found.beats(best[0])):
            best = [found]
        if found.passes:
            break
    return Choice("grid", asdict(best[0].sizes), best[0].score)


def _best_kind(trials: Trials) -> Candidate:
    model, options, given = trials.model, trials.model.options, trials.given_nodes
    hindrance = kolmogorov.obstacle(model, trials.roles)
    if options.window is False:
        if hindrance or max(given or [0]) > kolmogorov.MOST_NODES[len(trials.roles.axes)]:
            why = hindrance or "it would have too many nodes"
            raise model.error(
                "filter.window", f"a fixed grid cannot hold this model: {why}. Drop the key."
            )
        return BoxSearch(trials).best(math.inf) or trials.run(
            trials.guesses.stored(0.5, False, given)
        )
    window = WindowSearch(trials).best()
    if hindrance or options.window or options.resolution or given:
        return window
    box = BoxSearch(trials).best(
        min(_BOX_GAIN * window.cost if window.passes else math.inf, trials.ceiling)
    )
    if box and (
        window.cost > trials.ceiling or box.passes or (box.beats(window) and not window.passes)
    ):
        return box
    return window


def _roles_to_try(judge: Judge) -> Iterator[Roles]:
    """The fewest axes first. One Gaussian a node may be too little where a state drives an axis."""
    model, on_axes = judge.model, list(judge.model.options.axes)
    fewest = roles_of(model, tuple(on_axes))
    truth = np.vstack([run.truth for run in judge.runs])
    for state in fewest.linear:  # a Gaussian ignores its range
        values = truth[:, model.states.index(state)]
        touches = np.mean((values <= state.low) | (values >= state.high)) > 0.002
        if touches and len(fewest.axes) + len(fewest.linear) <= MOST_AXES:
            on_axes.append(state.name)
    if model.options.window is not False:
        yield (fewest := roles_of(model, tuple(on_axes)))
    with suppress(YaugenError):
        plain = assign_roles(model, on_axes, MOST_LINEAR)
        is_meant = model.options.window is False or len(plain.axes) == len(
            model.options.nodes or ()
        )
        if len(plain.axes) <= 2 or is_meant:
            yield roles_of(model, tuple(state.name for state in plain.axes))
    if len(fewest.axes) == len(fewest.linear) == 1 or model.options.window is False:
        yield roles_of(
            model,
            tuple(s.name for s in (*fewest.axes, *fewest.linear[: MOST_AXES - len(fewest.axes)])),
        )


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> PlannedDesign:
    return realtime_design(model, number_format, Sizes(**{k: frozen(v) for k, v in sizes.items()}))
