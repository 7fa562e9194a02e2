"""The `direct` method in the format `fixed`, as the registry sees it."""

from dataclasses import replace
from typing import Any

from yaugen.codegen.expressions.graph import ZERO
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.judging.trials import Runs, measure, steps_of, trial_of
from yaugen.codegen.methods.direct import method as floating
from yaugen.codegen.methods.direct.integer.design import KalmanDesign
from yaugen.codegen.methods.direct.system import yau_system
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64, Format
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress

_MOST_PRODUCTS = 300_000  # that the reference may have to work out on the long run
_MOST_STEPS = 2000


def obstacle(model: Model) -> str | None:
    if reason := floating.obstacle(model):
        return reason
    system = yau_system(model)
    if system.gauge is not ZERO or not floating.is_exact(system):
        part = "sensors" if system.gauge is ZERO else "states"
        return (
            f"{part}: in the format fixed, `direct` takes only linear models, and this is not one"
        )
    if (model.options.components or 1) > 1:
        return "filter.components: in the format fixed, `direct` has a single Gaussian"
    return None


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> KalmanDesign:
    if reason := obstacle(model):
        raise YaugenError(f"{model.source}: {reason}. Use the method 'grid', or the format f32.")
    return KalmanDesign(yau_system(model))


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    """There is nothing to size. The error of rounding is added to that of the method in f64."""
    design = build(model, number_format, {})
    single = replace(model, options=replace(model.options, components=1))
    found = floating.choose(single, F64, progress)
    exact, runs = floating.build(single, F64, found.sizes), Runs(model)
    progress("Measuring the error of rounding", None)
    steps = min(max(_MOST_PRODUCTS // (2 * len(model.states) ** 3), 40), _MOST_STEPS)
    trials = [
        trial_of(series, steps_of(exact, exact.reference(), series), start_up)
        for series, start_up in ((runs.short[0], True), (runs.long[0].rows(0, steps), False))
    ]
    own = measure(design, trials)
    score = replace(
        own,
        deviation=own.deviation + found.score.deviation,
        spread=own.spread + found.score.spread,
        evidence=own.evidence + found.score.evidence,
    )
    return Choice("direct", {}, score, found.notes)
