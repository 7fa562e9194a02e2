"""The sigma-point Kalman filters: unscented, cubature and Gauss-Hermite."""

from dataclasses import replace
from typing import Any

from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.methods.gaussian.blueprint import Sizes
from yaugen.codegen.methods.gaussian.design import GaussianDesign
from yaugen.codegen.methods.gaussian.rules import CUBATURE, GAUSS_HERMITE, UNSCENTED, rule_obstacle
from yaugen.codegen.methods.gaussian.sizing import Sizer, sensor_obstacle
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.support.progress import Progress


def obstacle(model: Model) -> str | None:
    return sensor_obstacle(model) or rule_obstacle(model, model.options.rule)


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    if reason := obstacle(model):
        raise model.error("sensors" if sensor_obstacle(model) else "filter.rule", reason)
    sizer, given = Sizer(model, number_format, progress), model.options.rule
    best = sizer.trial("ukf", replace(sizer.plain, rule=given or UNSCENTED))
    for rule in () if given else (CUBATURE, GAUSS_HERMITE):
        if not (sizer.meets(best) or rule_obstacle(model, rule)):
            best = sizer.better(best, sizer.trial("ukf", replace(best.sizes, rule=rule)))
    advice = "One Gaussian may not fit this model's density. Try the method gsf or grid."
    return sizer.choice(sizer.with_enough_substeps(best), advice)


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> GaussianDesign:
    return GaussianDesign("ukf", model, number_format, Sizes(**{"rule": UNSCENTED, **sizes}))
