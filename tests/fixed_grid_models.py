"""Integer grid filters of fixed size, for every kind of model."""

from functools import cache

import numpy as np
from grid_models import (
    CORRELATED,
    FOUR_AXES,
    JOINT_PRIOR,
    LAYERED,
    PHASE,
    TANK,
    example,
    gaussian,
    grid,
    one_state,
    reads,
)

from yaugen.codegen.methods.grid.integer.design import FixedGridDesign
from yaugen.codegen.numerics.formats import F64

FIXED = {"window": False}
DETAIL = {"detail_cells": ((0, 64, 256, 16) * 4,), "patience": 3}
NO_SENSORS = one_state('next = "0.5*x + 1"', 0.3, -4, 6, gaussian(0, 0.5))
SLOW = one_state('next = "x"', 0.002, -4, 4, gaussian(0, 1), reads("x", "4 + 0.1*x"))
SHARP = one_state('next = "x"', 5, -5000, 5000, '"uniform"', reads("x", 0.01))
HEAVY_TAILS = one_state(
    'next = "x"', 0.5, -1e4, 1e4, '"uniform"', 'log_likelihood = "log(10) - 20*abs(y - x)"'
)

# Between them, these reach every branch of the templates.
KINDS = {
    "fixed": (example("cubic_sensor"), 60, FIXED | {"reach": (1,)}),
    "fixed 2d": (example("cubic_sensor_2d"), 16, FIXED),
    "fixed general sensor": (example("uwb"), 20, FIXED),
    "fixed joint prior": (JOINT_PRIOR, 300, FIXED),
    "fixed no sensors": (NO_SENSORS, 40, FIXED),
    "fixed slow noise": (SLOW, 40, FIXED),
    "no sensors": (NO_SENSORS, 30, {}),
    "sharp": (SHARP, 100, {}),
    "sharp general sensor": (HEAVY_TAILS, 200, {}),
    "map": (example("growth"), 70, DETAIL),
    "table": (example("terrain"), 130, DETAIL),
    "linear": (example("battery"), 40, {}),
    "layered": (LAYERED, 40, {"substeps": 2}),
    "leapfrog": (example("pendulum"), 25, {"order": 2, "taps": 6}),
    "scatter 2d": (example("pendulum"), 23, {}),
    "correlated": (CORRELATED, 24, {"axes": ("a", "b")}),
    "varying noise": (TANK, 50, {"substeps": 2}),
    "periodic": (PHASE, 30, {}),
    "joint prior": (JOINT_PRIOR, 100, {}),
    "four axes": (FOUR_AXES, 12, {"axes": ("x", "y", "vx", "vy"), "floor": 1e-4}),
}


@cache
def integer_grid(text, nodes, **sizes):
    """Its `plan` is the same filter in f64."""
    real = grid(text, nodes, F64, **sizes)
    return FixedGridDesign(real.model, real.sizes)


def design_of(kind):
    text, nodes, sizes = KINDS[kind]
    return integer_grid(text, nodes, **sizes)


class InUnits:
    """A design's reference, with doubles in the model's units on both sides."""

    def __init__(self, design):
        self.design, self.engine, self.boundary = design, design.reference(), design.boundary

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
