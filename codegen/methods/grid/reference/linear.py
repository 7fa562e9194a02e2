"""Linear states: a mean and a covariance at each node."""

import numpy as np

from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.numerics.loops import clamp, total_of


def mix(g: Grid) -> None:
    """Turns the planes into mass times raw moments, which add when nodes share mass."""
    roles = g.design.roles
    if g.mixed or not roles.linear:
        return
    g.mixed = True
    g.work["plane"] += g.planes.size
    planes = g.planes
    for i, j in roles.pairs:
        plane = roles.covariance_plane(i, j)
        planes[plane] = g.mass * (planes[plane] + planes[1 + i] * planes[1 + j])
    planes[1 : 1 + len(roles.linear)] *= g.mass


def unmix(g: Grid) -> None:
    roles = g.design.roles
    if not g.mixed:
        return
    g.mixed = False
    g.work["plane"] += g.planes.size
    planes, zero = g.planes, g.real(0)
    filled = g.mass > limits.LEAST_MASS
    planes[1:] = np.where(filled, planes[1:] / g.mass, zero)
    for i in range(len(roles.linear)):
        # Negative kernel weights can leave a mean that its second moment does not allow.
        mean, second = planes[1 + i], planes[roles.covariance_plane(i, i)]
        allowed = np.where(second > 0, second / mean, zero)
        planes[1 + i] = np.where(mean * mean > second, allowed, mean)
    for i, j in roles.pairs:
        plane = roles.covariance_plane(i, j)
        planes[plane] = planes[plane] - planes[1 + i] * planes[1 + j]
    _bound_planes(g)


def _bound_planes(g: Grid) -> None:
    for plane in range(1, len(g.planes)):
        g.planes[plane] = clamp(g.planes[plane], *map(g.real, g.design.roles.plane_bounds(plane)))


def advance_linear(g: Grid, substep: int) -> None:
    motion, roles = g.design.motion, g.design.roles
    assert motion
    assert motion.linear
    unmix(g)
    for index in range(len(roles.linear)):
        _rebase(g, index)
    g.work["linear"] += g.mass.size
    outputs, filled = g.run(motion.linear, substep), (g.mass > 0) | (not motion.skips_linear)
    new = np.array([np.broadcast_to(value, filled.shape) for value in outputs.values()])[:, filled]
    g.planes[1:, filled] = new
    if not total_of(total_of(np.abs(new), 0)) < limits.LINEAR_LIMIT:
        _bound_planes(g)


def _rebase(g: Grid, index: int) -> None:
    """The base takes over the common mean, so that small changes are not rounded away."""
    roles, middle = g.design.roles, g.mass.size // 2
    state, means = roles.linear[index], g.planes[1 + index]
    variance = g.planes[roles.covariance_plane(index, index)].flat[middle]
    if means.flat[middle] * means.flat[middle] < limits.REBASE * variance:
        return
    span = g.real(state.span)
    moved = g.base[index] + span * (total_of((g.mass * means).ravel()) / g.total)
    base = clamp(moved, g.real(state.low), g.real(state.high))
    means -= (base - g.base[index]) / span
    g.base[index] = base
