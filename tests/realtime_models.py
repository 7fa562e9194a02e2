"""Real-time grids of fixed size, for every kind of model."""

from functools import cache

import numpy as np
from grid_models import (
    CORRELATED,
    FOUR_AXES,
    JOINT_PRIOR,
    LAYERED,
    PAIR,
    PHASE,
    TANK,
    example,
    gaussian,
    one_state,
    reads,
)

from yaugen.codegen.methods.realtime.design import realtime_design, roles_of
from yaugen.codegen.methods.realtime.sizes import Sizes
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.numerics.formats import format_named

NO_SENSORS = one_state('next = "0.5*x + 1"', 0.3, -4, 6, gaussian(0, 0.5))
SLOW = one_state('next = "x"', 0.002, -4, 4, gaussian(0, 1), reads("x", "4 + 0.1*x"))
SHARP = one_state('next = "x"', 5, -5000, 5000, '"uniform"', reads("x", 0.01))
HEAVY_TAILS = one_state(
    'next = "x"', 0.5, -1e4, 1e4, '"uniform"', 'log_likelihood = "log(10) - 20*abs(y - x)"'
)


def chain(count):
    """A place, behind a speed that is behind so many other linear states."""
    names = ["place", *(f"z{k}" for k in range(count))]
    text = 'name = "chain"\ndt = 1\n'
    for k, name in enumerate(names):
        push = f" + 0.3*{names[k + 1]}" if k < count else ""
        text += f'[states.{name}]\nnext = "0.8*{name}{push}"\nnoise = 0.3\nrange = [-30, 30]\n'
        text += f"prior = {gaussian(0, 1)}\n"
    return text + "[sensors.y]\n" + reads("place", 1)


# Between them, these reach every branch of the passes.
KINDS = {
    "box": (example("cubic_sensor"), 14, {"stored": 60, "short": True}),
    "box 2d": (example("cubic_sensor_2d"), 10, {"stored": 24}),
    "box general sensor": (example("uwb"), 12, {"stored": 20, "reach": 2}),
    "stored joint prior": (JOINT_PRIOR, 300, {"stored": 300}),
    "stored map": (NO_SENSORS, 40, {"stored": 40, "reach": 5}),
    "short": (example("cubic_sensor"), 11, {"short": True, "taps": 3, "floor": 1e-3}),
    "no sensors": (NO_SENSORS, 30, {}),
    "sharp": (SHARP, 40, {"looks": 7, "blur": 12}),
    "sharp general sensor": (HEAVY_TAILS, 100, {"looks": 3, "blur": 20}),
    "map": (example("growth"), 50, {"blur": 12}),
    "table": (example("terrain"), 60, {"looks": 1}),
    "linear": (example("battery"), 40, {"looks": 1}),
    "layered": (LAYERED, 30, {"substeps": 3, "axes": ("speed",)}),
    "driven": (example("pendulum"), 40, {"order": 2, "looks": 1}),
    "joint": (example("pendulum"), 15, {"axes": ("rate",), "order": 2}),
    "correlated": (CORRELATED, 16, {"axes": ("a", "b"), "blur": 3}),
    "pair": (PAIR, 12, {"axes": ("a", "b"), "short": True}),
    "varying noise": (TANK, 40, {"substeps": 2, "looks": 1}),
    "periodic": (PHASE, 30, {"blur": 3, "looks": 1}),
    "joint prior": (JOINT_PRIOR, 100, {}),
    "four axes": (FOUR_AXES, 8, {"axes": ("x", "y", "vx", "vy"), "floor": 1e-3, "taps": 3}),
}


@cache
def planned(text, nodes, kind="fixed", axes=(), floor=1e-6, blur=0, stored=0, reach=1, **sizes):
    """With `stored`, on so many even nodes."""
    model = parse_model(text)
    names = tuple(state.name for state in roles_of(model, axes).axes)
    rank = len(names)
    if stored:
        sizes |= {"places": (tuple(map(float, range(stored))),) * rank, "reach": (reach,) * rank}
    every = Sizes(names, (nodes,) * rank, floor, (blur,) * rank, **sizes)
    return realtime_design(model, format_named(kind), every)


def design_of(kind, number_format="fixed"):
    text, nodes, sizes = KINDS[kind]
    return planned(text, nodes, number_format, **sizes)


class InUnits:
    """A design's reference, with doubles in the model's units on both sides."""

    def __init__(self, design):
        self.design, self.engine, self.boundary = (
            design,
            design.reference(audit=True),
            design.boundary,
        )

    def step(self, readings=(), inputs=()):
        present = sum(1 << i for i, value in enumerate(readings) if value is not None)
        values = [np.nan if value is None else value for value in readings]
        values += [np.nan] * (len(self.design.model.sensors) - len(values))
        words = self.boundary.inputs(np.array(inputs, float)), self.boundary.readings(values)
        status, result = self.engine.step(*words, present)
        return status, self.boundary.results(result)

    def restart(self, mean, std):
        assert self.engine.restart(self.boundary.states(mean), self.boundary.stds(std)) == 0
        return self

    def peak(self):
        return self.boundary.state_values(self.engine.peak())

    def quantile(self, state, probability):
        word = self.engine.quantile(state, self.boundary.probability(probability))
        return self.boundary.state_value(state, word)

    def probability(self, state, low, high):
        ends = (self.boundary.state(state, end) for end in (low, high))
        return self.boundary.probability_value(self.engine.probability(state, *ends))

    def marginal(self, state, value):
        word = self.engine.marginal(state, self.boundary.state(state, value))
        return self.boundary.density_value(state, word)
