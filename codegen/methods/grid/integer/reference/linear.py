"""Linear states: a mean and a covariance at each node, and their moments while nodes share mass."""

import numpy as np

from yaugen.codegen.fixed.arithmetic import Word, clamp, divide, select
from yaugen.codegen.methods.grid.integer.limits import UNIT
from yaugen.codegen.methods.grid.integer.reference.storage import Grid, long_part


def bounded(g: Grid, plane: int, value: Word) -> Word:
    return clamp(value, *g.design.plane_bounds[plane - 1])


def linear_mean(g: Grid, k: int) -> int:
    return int(divide(int((g.mass * g.planes[1 + k]).sum()), g.total))


def mix(g: Grid) -> None:
    """Turns the planes into mass times moments about a base, which add when nodes share mass."""
    roles = g.design.roles
    if g.mixed or not roles.linear:
        return
    g.mixed = True
    g.work += 20 * g.planes.size
    g.base = [linear_mean(g, k) for k in range(len(roles.linear))]
    distances = [g.planes[1 + k] - base for k, base in enumerate(g.base)]
    for i, j in roles.pairs:
        plane = roles.covariance_plane(i, j)
        g.planes[plane] = long_part(g.planes[plane] + distances[i] * distances[j], g.mass)
    for k, distance in enumerate(distances):
        g.planes[1 + k] = g.mass * distance


def per_mass(moment: Word, mass: Word) -> Word:
    """Undoes `long_part`, as far as 2^60."""
    rest = abs(moment) % mass * UNIT // mass
    return divide(moment, mass) * UNIT + select(moment < 0, -rest, rest)


def unmix(g: Grid) -> None:
    if not g.mixed:
        return
    g.mixed = False
    g.work += 150 * g.planes.size
    roles, own = g.design.roles, np.maximum(g.mass, 1)
    second = {pair: per_mass(g.planes[roles.covariance_plane(*pair)], own) for pair in roles.pairs}
    distances = []
    for k, base in enumerate(g.base):
        moment, square = g.planes[1 + k], second[k, k]
        mean = divide(moment + np.where(moment < 0, -1, 1) * (own >> 1), own)
        # Negative shares can leave a mean that its second moment does not allow.
        distances.append(np.where(mean * mean > square, (square > 0) * divide(square, mean), mean))
        g.planes[1 + k] = bounded(g, 1 + k, base + distances[k])
    for i, j in roles.pairs:
        plane = roles.covariance_plane(i, j)
        g.planes[plane] = bounded(g, plane, second[i, j] - distances[i] * distances[j])
