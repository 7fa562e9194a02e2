"""The way from a model to a design of the right size."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass

from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.judging.budgets import Meter, budgets_of, deadline_of
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.judging.tracks import Compiler, lent_compiler, running_on
from yaugen.codegen.judging.trials import Score, Truth
from yaugen.codegen.methods.registry import AUTO, build_filter, method_named
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import format_named
from yaugen.codegen.support.cache import cached_bytes, known_bytes, source_digest
from yaugen.codegen.support.progress import Progress, silent


@dataclass(frozen=True)
class Tools:
    """What sizing borrows from the layers above."""

    meter: Meter | None  # holds a filter against a budget
    compiler: Callable[[], Compiler | None]  # looks for one, to speed up the trials


_NO_TOOLS = Tools(None, lent_compiler)


def design_filter(
    model: Model, progress: Progress = silent, tools: Tools = _NO_TOOLS
) -> tuple[Design, Choice]:
    choice = choose_filter(model, progress, tools)
    return build_filter(model, choice, progress), choice


def choose_filter(model: Model, progress: Progress = silent, tools: Tools = _NO_TOOLS) -> Choice:
    """With the score of runs that it was not tuned on."""
    number_format = format_named(model.options.format)

    def choose(compiler: Compiler | None) -> bytes:
        from yaugen.codegen.auto import selection, verdict  # slow to import, and seldom needed

        with running_on(compiler):
            if model.options.method == AUTO or deadline_of(model):
                found = selection.choose(model, number_format, progress, tools.meter)
            else:
                found = method_named(model.options.method).choose(model, number_format, progress)
            found = verdict.reported(build_filter(model, found, progress), found, progress)
        return json.dumps(asdict(found)).encode()

    key = [source_digest("codegen"), model.digest, repr(model.options)]
    if budgets_of(model):  # then the choice rests on measurements of the C
        key += [source_digest("templates"), source_digest("firmware_sim")]
    if not (entry := known_bytes("designs", key)):
        compiler = tools.compiler()
        key += [] if compiler else ["on fewer runs"]
        entry = cached_bytes("designs", key, lambda: choose(compiler))
    stored = json.loads(entry)
    truth = stored["score"]["truth"]
    score = Score(**stored["score"] | {"truth": truth and Truth(**truth)})
    return Choice(**stored | {"score": score, "notes": tuple(stored["notes"])})
