"""Mean and covariance."""

import math

import numpy as np

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.reference.joint import Moments, joint_moments
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of


def estimate(g: Grid) -> tuple[int, Array]:
    model, roles = g.design.model, g.design.roles
    result = np.zeros((), g.design.result_type)
    mean, std, covariance = result["mean"], result["std"], result["covariance"]
    result["log_likelihood"] = g.books.log_likelihood[0]
    for state, (value, _) in zip(roles.known, g.known, strict=True):
        mean[model.states.index(state)] = value

    status, deviations, scales, middles, variances = 0, [], [], [], []
    indices = g.design.uncertain_indices
    (total, marginals), g.tallied = g.tally(), True
    g.work["sum"] += g.mass.size
    for a, marginal in enumerate(marginals):
        g.work["moments"] += len(marginal) * (g.rank > 1)
        periodic = g.design.axes[a].state.periodic
        centre, variance = (
            _on_circle(g, a, marginal, total) if periodic else _on_line(g, a, marginal)
        )
        middles.append(centre)
        variances.append(variance)
        status |= _axis_status(g, a, marginal, total, variance)
        mean[indices[a]] = g.position(a, centre)
        std[indices[a]] = g.spacing(a) * g.math.sqrt(variance)
        counts_on = a == g.rank - 1 and not periodic
        deviations.append(g.on_axis(a, (_counted if counts_on else _deviation)(g, a, centre)))
        scales.append(g.spacing(a))
    if g.design.joint_pairs:
        tallied = _tallied_moments(g, middles, variances, total)
        centres, moments = ([], tallied) if tallied else joint_moments(g, deviations, total)
        for index, state in enumerate(roles.linear):
            scales.append(g.real(state.span))
            mean[indices[g.rank + index]] = value = g.base[index] + scales[-1] * centres[index]
            if not state.low <= value <= state.high:
                status |= Status.EDGE.value
        for (i, j), moment in moments.items():
            if i == j:
                std[indices[i]] = scales[i] * g.math.sqrt(g.math.max(moment, 0))
            else:
                value = scales[i] * (scales[j] * moment)
                covariance[indices[i], indices[j]] = covariance[indices[j], indices[i]] = value
    np.fill_diagonal(covariance, std * std)
    return status, result


def _tallied_moments(g: Grid, means: list[Real], variances: list[Real], total: Real) -> Moments:
    """A fixed grid's covariance, unless its moment is mostly the product of the means."""
    if not g.design.places:
        return {}
    product = means[0] * means[1]
    if product * product > g.design.sizes.far_pivot**2 * (variances[0] * variances[1]):
        return {}
    cross = total_of(total_of(g.mass * g.places(1)) * g.places(0))
    return {(1, 0): cross / total - product}


def _counted(g: Grid, a: int, pivot: Real) -> Array:
    """Each node's distance from a place. A window counts on from its first."""
    if g.design.places:
        return _deviation(g, a, pivot)
    steps = np.ones(g.count(a), g.real)
    steps[0] = -pivot
    return np.add.accumulate(steps)


def _moments(g: Grid, a: int, marginal: Array, pivot: Real) -> tuple[Real, Real]:
    """The mean distance from a place, and the mean square."""
    distance = _counted(g, a, pivot)
    moment = marginal * distance
    total, first, second = total_of(np.array([marginal, moment, moment * distance]))
    return first / total, second / total


def _on_line(g: Grid, a: int, marginal: Array) -> tuple[Real, Real]:
    """The mean in cells from the origin, and the variance."""
    middle = g.real(0 if g.design.places else len(marginal) // 2)
    offset, second = _moments(g, a, marginal, middle)
    variance = second - offset * offset
    if offset * offset > g.design.sizes.far_pivot * variance:
        _, variance = _moments(g, a, marginal, middle + offset)
    return middle + offset, variance


def _on_circle(g: Grid, a: int, marginal: Array, total: Real) -> tuple[Real, Real]:
    cells = g.real(g.cells[a])
    step = (2 * math.pi) / cells
    turn_x, turn_y = g.math.cos(step), g.math.sin(step)
    x = y = g.real(0)
    for mass in marginal[::-1]:
        x, y = (x * turn_x - y * turn_y) + mass, x * turn_y + y * turn_x
    angle = g.math.atan2(y, x) / step
    centre = angle + cells if angle < 0 else angle
    distance = _deviation(g, a, centre)
    return centre, total_of(marginal * (distance * distance)) / total


def _deviation(g: Grid, a: int, centre: Real) -> Array:
    deviation: Array = g.places(a) - centre
    if not g.design.axes[a].state.periodic:
        return deviation
    cells = g.real(g.cells[a])
    shorter = np.where(deviation < -0.5 * cells, deviation + cells, deviation)
    return np.where(deviation > 0.5 * cells, deviation - cells, shorter)


def _axis_status(g: Grid, a: int, marginal: Array, total: Real, variance: Real) -> int:
    count, at_edge = len(marginal), False
    if not g.design.axes[a].state.periodic:
        inner = 1 if count > 1 else 0
        if g.first[a] == 0:
            at_edge |= marginal[0] + marginal[inner] > limits.EDGE_MASS * total
        if g.first[a] + count >= g.cells[a] + int(g.phase[a] == 0):
            at_edge |= marginal[-1] + marginal[-1 - inner] > limits.EDGE_MASS * total
    if at_edge:
        return Status.EDGE.value
    gap = g.real(1)
    if g.design.places:
        node = max(g.first[a] + count // 2, 1)
        gap = g.design.places[a][node] - g.design.places[a][node - 1]
    return Status.COARSE.value if variance < limits.COARSE_VARIANCE * (gap * gap) else 0


def kept_sums(g: Grid) -> dict[str, Array]:
    """What the C keeps from one pass for the next. The reference adds it up whenever needed."""
    total, marginals = g.tally()
    if g.rank == 1:
        distance = _counted(g, 0, g.real(0 if g.design.places else g.count(0) // 2))
        moment = g.mass * distance
        return {"sums": np.array([total, total_of(moment), total_of(moment * distance)])}
    cross = [total_of(total_of(g.mass * g.places(1)) * g.places(0))] if g.design.places else []
    kept = {f"marginal{a}": marginal for a, marginal in enumerate(marginals)}
    return kept | {"sums": np.array([total, *cross])}
