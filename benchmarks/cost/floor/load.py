"""How much of a filter's room a step used, read from the filter's state."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.filtering.interface import Design, Engine
from yaugen.codegen.model.types import Model, Sensor
from yaugen.codegen.numerics.formats import Array

LEAST_MASS = 1e-4  # of the heaviest node's: a Gaussian falls to it at 4.3 standard deviations


@dataclass(frozen=True)
class Load:
    present: int  # the C's mask of readings
    nodes: int = 0  # that carry mass
    extents: tuple[int, ...] = ()  # on each axis, the places that those nodes take
    components: int = 1

    def sensors(self, model: Model) -> list[Sensor]:
        return [sensor for k, sensor in enumerate(model.sensors) if self.present >> k & 1]


def load_of(design: Design, engine: Engine, present: int) -> Load:
    """Of the step that the engine has just taken."""
    if design.method in ("ekf", "ukf", "particle"):
        return Load(present)
    state = engine.state()
    if design.method == "grid":
        planes = state["density"].reshape(-1, *state["count"].tolist())
        return _of_masses(planes[0], present)
    if "mass" in state:
        rank = len(design.model.states)
        shape = getattr(design, "shape", None) or (round(state["mass"].size ** (1 / rank)),) * rank
        return _of_masses(state["mass"].reshape(shape), present)
    return Load(present, components=int(state.get("count", 1)))


def _of_masses(mass: Array, present: int) -> Load:
    heavy, axes = mass >= LEAST_MASS * mass.max(), range(mass.ndim)
    places = (heavy.any(axis=tuple(b for b in axes if b != a)) for a in axes)
    return Load(present, int(heavy.sum()), tuple(int(np.count_nonzero(p)) for p in places))
