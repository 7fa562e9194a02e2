"""Linear states: a mean and a covariance at each node."""

import numpy as np

from yaugen.codegen.grid import sizes as limits
from yaugen.codegen.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Real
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
    for plane in range(1, roles.planes):
        planes[plane] = _bounded(g, plane, planes[plane])


def _bounded(g: Grid, plane: int, value: Real) -> Real:
    low, high = g.design.roles.plane_bounds(plane)
    return clamp(value, g.real(low), g.real(high))


def store(g: Grid, outputs: dict[str, Real]) -> None:
    """Takes a program's new planes at the nodes that have mass."""
    new = [_bounded(g, plane, outputs[f"new{plane}"]) for plane in range(1, len(g.planes))]
    for plane, value in enumerate(new, 1):
        np.copyto(g.planes[plane], value, where=g.mass > 0)


def advance_linear(g: Grid, substep: int) -> None:
    assert g.design.motion
    assert g.design.motion.linear
    unmix(g)
    for index, state in enumerate(g.design.roles.linear):
        # The base takes over the common mean, so that small changes are not rounded away.
        span, means = g.real(state.span), g.planes[1 + index]
        moved = g.base[index] + span * total_of((g.mass * means).ravel())
        base = clamp(moved, g.real(state.low), g.real(state.high))
        means -= (base - g.base[index]) / span
        g.base[index] = base
    g.work["linear"] += g.mass.size
    store(g, g.run(g.design.motion.linear, substep))
