"""The Gaussian sum filter: a bank of Kalman filters that merge and split."""

from typing import Any

from yaugen.codegen.judging import standards
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.methods.gaussian.blueprint import Sizes
from yaugen.codegen.methods.gaussian.climbing import along_tangents, climb
from yaugen.codegen.methods.gaussian.design import GaussianDesign
from yaugen.codegen.methods.gaussian.rules import rule_obstacle
from yaugen.codegen.methods.gaussian.sizing import Sizer, cheapest
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.support.progress import Progress


def obstacle(model: Model) -> str | None:
    return rule_obstacle(model, model.options.rule)


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    if reason := obstacle(model):
        raise model.error("filter.rule", reason)
    sizer = Sizer(model, number_format, progress)
    if not model.options.components:
        sizer.trial("gsf", sizer.one_component())
    if not any(map(sizer.meets, sizer.tried.values())):
        climb(sizer, lambda design: True)
    tried = list(sizer.tried.values())
    closest = min(tried, key=lambda candidate: standards.distance(candidate.score))
    best = cheapest(tried, sizer.meets) or cheapest(
        tried, lambda each: not standards.gains(closest.score, each.score)
    )
    advice = "Give more `components`, or try the method grid or particle."
    return sizer.choice(along_tangents(sizer, best or closest), advice)


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> GaussianDesign:
    return GaussianDesign(
        "gsf", model, number_format, Sizes(**{"secants": not sizes.get("rule"), **sizes})
    )
