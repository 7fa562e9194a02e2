"""The Gaussian sum filter: a bank of sigma-point filters that merge and split."""

from dataclasses import replace
from typing import Any

from yaugen.codegen.gaussian.design import GaussianDesign, Sizes
from yaugen.codegen.gaussian.rules import UNSCENTED, rule_obstacle
from yaugen.codegen.gaussian.sizing import Candidate, Sizer, sensor_obstacle
from yaugen.codegen.methods import Choice
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.progress import Progress

_COUNTS = (1, 3, 5, 8, 12, 20, 32, 64)
_WIDE_COUNTS = (1, 3, 8, 20)  # for many states, where each trial is slow


def obstacle(model: Model) -> str | None:
    return sensor_obstacle(model) or rule_obstacle(model, model.options.rule)


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    sizer, options = Sizer("gsf", model, number_format, progress), model.options
    plain = replace(sizer.plain, rule=options.rule or UNSCENTED)
    counts = _COUNTS if len(model.states) <= 4 else _WIDE_COUNTS
    tried: list[Candidate] = []
    for count in (options.components,) if options.components else counts:
        tried.append(sizer.trial(replace(plain, components=count)))
        if sizer.meets(tried[-1]):
            break
    least = min(candidate.score.worst for candidate in tried)
    near = (candidate for candidate in tried if candidate.score.worst <= 1.1 * least)
    best = tried[-1] if sizer.meets(tried[-1]) else next(near)
    advice = "Give more `components`, or try particle or grid."
    return sizer.choice(sizer.with_enough_substeps(best), advice)


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> GaussianDesign:
    return GaussianDesign("gsf", model, number_format, Sizes(**{"rule": UNSCENTED, **sizes}))
