"""The Gaussian sum filter: a bank of sigma-point filters that merge and split."""

from dataclasses import replace
from typing import Any

from yaugen.codegen.gaussian.design import GaussianDesign, Sizes
from yaugen.codegen.gaussian.regrouping import MANNERS
from yaugen.codegen.gaussian.rules import UNSCENTED, rule_obstacle
from yaugen.codegen.gaussian.sizing import Candidate, Sizer, sensor_obstacle
from yaugen.codegen.gaussian.structure import is_affine
from yaugen.codegen.methods import Choice
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.progress import Progress

_COUNTS = (1, 3, 5, 8, 12, 20, 32, 64)
_WIDE_COUNTS = (1, 3, 8, 20)  # for many states, where each trial is slow
_PROBES = (5, 20)  # counts at which other ways to regroup are tried
_ROUNDS = 4


def obstacle(model: Model) -> str | None:
    return sensor_obstacle(model) or rule_obstacle(model, model.options.rule)


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    sizer, options = Sizer("gsf", model, number_format, progress), model.options
    plain = replace(sizer.plain, rule=options.rule or UNSCENTED)
    counts = _COUNTS if len(model.states) <= 4 else _WIDE_COUNTS
    bends = not is_affine(model, [state.dynamics for state in model.states])
    tried: list[Candidate] = []
    for count in (options.components,) if options.components else counts:
        best = sizer.trial(replace(plain, components=count))
        if count > 2 and (count in _PROBES or options.components):
            best = _best_regrouping(sizer, best, bends and count != _PROBES[0])
        tried.append(best)
        plain = best.sizes
        if sizer.meets(tried[-1]):
            break
    least = min(candidate.score.worst for candidate in tried)
    near = (candidate for candidate in tried if candidate.score.worst <= 1.1 * least)
    best = tried[-1] if sizer.meets(tried[-1]) else next(near)
    advice = "Give more `components`, or try particle or grid."
    return sizer.choice(sizer.with_enough_substeps(best), advice)


def _best_regrouping(sizer: Sizer, best: Candidate, with_rounds: bool) -> Candidate:
    others = [replace(best.sizes, manner=m) for m in MANNERS if m != best.sizes.manner]
    if with_rounds:
        others.append(replace(best.sizes, manner="bold", rounds=_ROUNDS))
    for sizes in others:
        if not sizer.meets(best):
            best = sizer.better(best, sizer.trial(sizes))
    return best


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> GaussianDesign:
    return GaussianDesign("gsf", model, number_format, Sizes(**{"rule": UNSCENTED, **sizes}))
