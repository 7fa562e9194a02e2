"""The extended Kalman filter. On a linear model it is the Kalman filter."""

from typing import Any

from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.methods.gaussian.blueprint import Sizes
from yaugen.codegen.methods.gaussian.design import GaussianDesign
from yaugen.codegen.methods.gaussian.sizing import Sizer, sensor_obstacle
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.support.progress import Progress


def obstacle(model: Model) -> str | None:
    return sensor_obstacle(model)


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    if reason := obstacle(model):
        raise model.error("sensors", reason)
    sizer = Sizer(model, number_format, progress)
    best = sizer.with_enough_substeps(sizer.trial("ekf", sizer.plain))
    return sizer.choice(best, "Set `iterations`, or try the method ukf, gsf or grid.")


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> GaussianDesign:
    return GaussianDesign("ekf", model, number_format, Sizes(**sizes))
