"""The `particle` method, as the registry sees it."""

import math
from dataclasses import asdict, replace
from typing import Any

from yaugen.codegen.filtering.variables import check_ranges
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.judging.trials import MARGIN, Score
from yaugen.codegen.methods.gaussian.integration import substeps_for_noise
from yaugen.codegen.methods.particle.blueprint import Sizes
from yaugen.codegen.methods.particle.design import ParticleDesign
from yaugen.codegen.methods.particle.resampling import SCHEMES, SYSTEMATIC
from yaugen.codegen.methods.referee.judge import judge_of
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.support.errors import did_you_mean
from yaugen.codegen.support.progress import Progress

MOST_CHOSEN = 50_000  # particles; the options may ask for more
_ATTEMPTS = 5
_AIM = 0.85  # of the error allowed, so that the next attempt does not just miss


def obstacle(model: Model) -> str | None:
    if (scheme := model.options.resampling) is not None and scheme not in SCHEMES:
        return f"there is no resampling '{scheme}'. {did_you_mean(scheme, SCHEMES)}"
    return None


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    if reason := obstacle(model):
        raise model.error("filter.resampling", reason)
    check_ranges(model, number_format)
    options, judge = model.options, judge_of(model, progress)
    allowed = MARGIN * options.accuracy

    def trial(sizes: Sizes) -> Score:
        progress(f"Trying {sizes.particles} particles", None)
        design = ParticleDesign(model, number_format, sizes)
        return judge.grade(design, design.instructions())[0]

    # Independent draws from the exact density would need this many, so fewer seldom do.
    count = options.particles or _rounded(1 / allowed**2)
    substeps, order = judge.integration
    substeps = options.substeps or max(substeps, substeps_for_noise(model))
    sizes = Sizes(count, options.resampling or SYSTEMATIC, options.seed, substeps, order)
    score = trial(sizes)
    for _ in range(0 if options.particles else _ATTEMPTS):
        if score.worst <= judge.target(allowed) or sizes.particles == MOST_CHOSEN:
            break
        growth = (score.worst**2 - judge.noise**2) / (_AIM * allowed) ** 2
        sizes = replace(sizes, particles=_rounded(sizes.particles * min(growth, 8)))
        score = trial(sizes)
    advice = (
        "Give more `particles`. Sharp sensors and states with little noise need very many, and "
        "suit the other methods better."
    )
    return Choice("particle", asdict(sizes), score, advice=advice)


def _rounded(count: float) -> int:
    """Up to two significant digits."""
    unit = int(10 ** max(math.floor(math.log10(count)) - 1, 0))
    return min(max(math.ceil(count / unit) * unit, 16), MOST_CHOSEN)


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> ParticleDesign:
    return ParticleDesign(model, number_format, Sizes(**sizes))
