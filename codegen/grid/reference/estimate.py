"""Mean and covariance."""

import math

import numpy as np

from yaugen.codegen.grid import sizes as limits
from yaugen.codegen.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of
from yaugen.codegen.status import Status


def estimate(g: Grid) -> tuple[int, Array]:
    model, roles = g.design.model, g.design.roles
    result = np.zeros((), g.design.result_type)
    mean, std, covariance = result["mean"], result["std"], result["covariance"]
    result["log_likelihood"] = g.books.log_likelihood[0]
    for state, (value, _) in zip(roles.known, g.known, strict=True):
        mean[model.states.index(state)] = value

    status, deviations, scales = 0, [], []
    indices = g.design.uncertain_indices
    for a in range(g.rank):
        marginal = g.marginal(a)
        g.work["moments"] += len(marginal)
        centre = _centre(g, a, marginal)
        deviation = _deviation(g, a, centre)
        variance = total_of(marginal * (deviation * deviation))
        status |= _axis_status(g, a, marginal, variance)
        mean[indices[a]] = g.position(a, centre)
        std[indices[a]] = g.spacing(a) * g.math.sqrt(variance)
        deviations.append(g.on_axis(a, deviation))
        scales.append(g.spacing(a))
    for index, state in enumerate(roles.linear):
        centre, span = total_of((g.mass * g.planes[1 + index]).ravel()), g.real(state.span)
        mean[indices[g.rank + index]] = value = g.base[index] + span * centre
        if not state.low <= value <= state.high:
            status |= Status.EDGE.value
        deviations.append(g.planes[1 + index] - centre)
        scales.append(span)

    for i, j in g.design.joint_pairs:
        term = deviations[i] * deviations[j]
        if j >= g.rank:
            term = term + g.planes[roles.covariance_plane(i - g.rank, j - g.rank)]
        moment = total_of((g.mass * term).ravel())
        g.work["product"] += g.mass.size
        if i == j:
            std[indices[i]] = scales[i] * g.math.sqrt(moment)
        else:
            value = scales[i] * (scales[j] * moment)
            covariance[indices[i], indices[j]] = covariance[indices[j], indices[i]] = value
    np.fill_diagonal(covariance, std * std)
    return status, result


def _centre(g: Grid, a: int, marginal: Array) -> Real:
    """The mean, in cells from the origin."""
    index = g.places(a)
    if not g.design.axes[a].state.periodic:
        return total_of(marginal * index)
    cells = g.real(g.cells[a])
    step = (2 * math.pi) / cells
    sine, cosine = (total_of(marginal * f(index * step)) for f in (g.math.sin, g.math.cos))
    centre = g.math.atan2(sine, cosine) / step
    return centre + cells if centre < 0 else centre


def _deviation(g: Grid, a: int, centre: Real) -> Array:
    deviation: Array = g.places(a) - centre
    if not g.design.axes[a].state.periodic:
        return deviation
    cells = g.real(g.cells[a])
    shorter = np.where(deviation < -0.5 * cells, deviation + cells, deviation)
    return np.where(deviation > 0.5 * cells, deviation - cells, shorter)


def _axis_status(g: Grid, a: int, marginal: Array, variance: Real) -> int:
    count, at_edge = len(marginal), False
    if not g.design.axes[a].state.periodic:
        inner = 1 if count > 1 else 0
        if g.first[a] == 0:
            at_edge |= marginal[0] + marginal[inner] > limits.EDGE_MASS
        if g.first[a] + count >= g.cells[a] + int(g.phase[a] == 0):
            at_edge |= marginal[-1] + marginal[-1 - inner] > limits.EDGE_MASS
    if at_edge:
        return Status.EDGE.value
    width = g.widths(a)[count // 2] if g.design.places else g.real(1)
    return Status.COARSE.value if variance < limits.COARSE_VARIANCE * (width * width) else 0
