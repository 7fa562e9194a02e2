"""The floors of the filters that hold a density at nodes."""

import math
from functools import cache
from typing import Any

from cost.floor.arithmetic import (
    ADD,
    DIVIDE,
    FUNCTION,
    MULTIPLY,
    NOTHING,
    Arithmetic,
    is_function,
    total,
)
from cost.floor.load import Load
from yaugen.codegen.expressions.graph import ZERO, symbol, walk
from yaugen.codegen.model.types import Model, Sensor, State


def grid(design: Any, load: Load) -> Arithmetic:
    model, axes, linear = design.model, design.roles.axes, design.roles.linear
    # A linear state's mean travels with the mass. Its variance may be the same at every node.
    each = (1 + len(linear)) * total(_transport(model, axes, state) for state in axes)
    for sensor in load.sensors(model):
        if any(state.name in sensor.log_likelihood.symbols for state in linear):
            each += FUNCTION + len(linear) * (MULTIPLY + ADD)
    each += len(linear) * (MULTIPLY + ADD)
    return load.nodes * each + _weighing(model, axes, load) + _estimate(load)


def spectral(design: Any, load: Load) -> Arithmetic:
    found = _weighing(design.model, design.model.states, load) + _estimate(load)
    for each in design.passes:
        lines = 1 if each.axis is None else math.prod(each.shape) // each.rows
        products = min(load.nodes, lines * each.rows) * each.columns
        found += products * MULTIPLY + max(products - lines * each.columns, 0) * ADD
    return found


def refitting(design: Any, load: Load) -> Arithmetic:
    """With one Gaussian, which has the estimate's moments and is laid out by recurrence."""
    model = design.model
    return load.nodes * MULTIPLY + _weighing(model, model.states, load) + _estimate(load)


@cache
def _transport(model: Model, axes: tuple[State, ...], state: State) -> Arithmetic:
    """For one node. Three taps carry the mass, the mean and the variance."""
    names = [axis.name for axis in axes]
    move = state.dynamics if model.continuous else state.dynamics - symbol(state.name)
    if not (move.symbols | state.noise.symbols).isdisjoint(names):
        return 2 * ADD + 2 * MULTIPLY  # the third weight is left for the normalisation
    # Nodes that all move alike move with the origin, and their noise has equal outer taps.
    return NOTHING if state.noise is ZERO else 2 * ADD + MULTIPLY


def _weighing(model: Model, axes: tuple[State, ...], load: Load) -> Arithmetic:
    if not (sensors := load.sensors(model)):
        return NOTHING
    each = MULTIPLY + sum(_needs_a_function(model, axes, sensor) for sensor in sensors) * FUNCTION
    return load.nodes * each + FUNCTION  # the last is the logarithm of the evidence


@cache
def _needs_a_function(model: Model, axes: tuple[State, ...], sensor: Sensor) -> bool:
    """A function of several axes and of data can be neither tabulated nor factored by axis."""
    states = {state.name for state in model.states}
    return any(
        is_function(node) and node.symbols - states
        for node in walk([sensor.log_likelihood])
        if sum(state.name in node.symbols for state in axes) > 1
    )


def _estimate(load: Load) -> Arithmetic:
    """The total and its reciprocal, the marginals, their two moments, and the roots."""
    sums = load.nodes - 1  # they pass through one marginal
    if len(load.extents) > 1:
        sums += load.nodes - max(load.extents)  # a second pass; more axes can share its sums
    # On even nodes, summing the running sums gives each moment with no multiplication.
    moments = sum(2 * (places - 1) for places in load.extents)
    return (sums + moments) * ADD + DIVIDE + len(load.extents) * FUNCTION
