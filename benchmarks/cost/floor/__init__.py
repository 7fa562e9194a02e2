"""The arithmetic that a step of a recursion cannot avoid. docs/performance.md has the rules."""

from collections import Counter
from collections.abc import Sequence

from cost.floor import nodal, pointwise
from cost.floor.arithmetic import Arithmetic, total
from cost.floor.load import Load
from yaugen.codegen.filtering.interface import Design

_RULES = {
    "grid": nodal.grid,
    "legendre": nodal.spectral,
    "hermite": nodal.spectral,
    "ekf": pointwise.gaussian,
    "ukf": pointwise.gaussian,
    "gsf": pointwise.gaussian,
    "particle": pointwise.particle,
}


def step_floor(design: Design, load: Load) -> Arithmetic:
    if design.method == "direct":
        return (nodal.refitting if load.nodes else pointwise.exact)(design, load)
    return _RULES[design.method](design, load)


def mean_floor(design: Design, loads: Sequence[Load]) -> Arithmetic:
    steps = Counter(loads).items()
    return total(count * step_floor(design, load) for load, count in steps) * (1 / len(loads))
