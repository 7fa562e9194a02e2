"""The density at t = 0: its value, its extent, and draws from it."""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from yaugen.codegen.model.joint_prior import joint_prior
from yaugen.codegen.model.log_density import signed_log
from yaugen.codegen.model.types import Gaussian, Model, State
from yaugen.codegen.numerics.formats import Array

_REACH = math.sqrt(2 * math.log(1e9))  # standard deviations at which a Gaussian is down to 1e-9
_EDGE_SLACK = 1e-6  # of the range: a node meant to be on the edge may be rounded past it


def log_prior(model: Model, values: Mapping[str, Array]) -> Array:
    """The unnormalised log density of the states in `values`, which are broadcast together.

    It is -inf outside the range. Give all of the states that a joint density names, or none.
    """
    total = np.zeros(np.broadcast_shapes(*(np.shape(value) for value in values.values())))
    inside = {}
    for state in model.states:
        if state.name not in values:
            continue
        value = np.asarray(values[state.name], dtype=np.float64)
        if state.periodic:
            value = _wrap(state, value)
        inside[state.name] = np.clip(value, state.low, state.high)
        outside = np.abs(value - inside[state.name]) > _EDGE_SLACK * state.span
        total = np.where(outside, -np.inf, total)
        if state.prior is not None:
            total = total + _log_gaussian(state, state.prior, value)
    density = model.prior_density
    if density is not None and not density.symbols.isdisjoint(inside):
        if missing := density.symbols - inside.keys():
            raise ValueError(f"the joint prior also needs {', '.join(sorted(missing))}")
        sign, log = signed_log(density, inside)
        total = total + np.where((sign > 0) & np.isfinite(log), log, -np.inf)
    return total


def draw_prior(model: Model, rng: np.random.Generator, count: int) -> Array:
    """`count` rows, with a column for each state."""
    joint, columns = joint_prior(model), dict[str, Array]()
    if joint is not None:
        columns.update(zip(joint.names, joint.draw(rng, count).T, strict=True))
    for state in model.states:
        if state.prior is not None:
            columns[state.name] = _draw_gaussian(state, state.prior, rng, count)
        elif state.name not in columns:
            columns[state.name] = rng.uniform(state.low, state.high, count)
    return np.column_stack([columns[state.name] for state in model.states])


def prior_box(model: Model) -> list[tuple[float, float]]:
    """For each state, an interval outside which the prior is below about 1e-9 of its peak.

    It lies in the range, except that a wrapped Gaussian's is centred on the mean, and is at
    most one period long.
    """
    boxes = {state.name: (state.low, state.high) for state in model.states}
    if (joint := joint_prior(model)) is not None:
        for name, low, high in zip(joint.names, *joint.box, strict=True):
            boxes[name] = (float(low), float(high))
    for state in model.states:
        if state.prior is None:
            continue
        mean, reach = state.prior.mean, _REACH * state.prior.std
        if state.periodic:
            reach = min(reach, state.span / 2)
            boxes[state.name] = (mean - reach, mean + reach)
        else:
            reach = math.hypot(reach, max(state.low - mean, mean - state.high, 0))
            boxes[state.name] = (max(mean - reach, state.low), min(mean + reach, state.high))
    return list(boxes.values())


def _wrap(state: State, value: Array) -> Array:
    return np.asarray(value - state.span * np.floor((value - state.low) / state.span))


def _log_gaussian(state: State, prior: Gaussian, value: Array) -> Array:
    offset = value - prior.mean
    if not state.periodic:
        return -0.5 * (offset / prior.std) ** 2
    if prior.std > 1.5 * state.span:  # flat to double precision
        return np.zeros_like(offset)
    turns = math.ceil(9 * prior.std / state.span)
    images = offset[..., None] + state.span * np.arange(-turns, turns + 1)
    return np.asarray(np.logaddexp.reduce(-0.5 * (images / prior.std) ** 2, axis=-1))


def _draw_gaussian(state: State, prior: Gaussian, rng: np.random.Generator, count: int) -> Array:
    if prior.std == 0:
        return np.full(count, prior.mean)
    if prior.std > 1e6 * state.span:
        return rng.uniform(state.low, state.high, count)
    if state.periodic:
        return _wrap(state, rng.normal(prior.mean, prior.std, count))
    normal = NormalDist(prior.mean, prior.std)
    levels = rng.uniform(normal.cdf(state.low), normal.cdf(state.high), count)
    drawn = [normal.inv_cdf(level) for level in np.clip(levels, 1e-300, 1 - 1e-16)]
    return np.clip(drawn, state.low, state.high)
