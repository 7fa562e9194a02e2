"""Means, stds and correlations. Distances have 16 bits across the nodes in use."""

import numpy as np

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.fixed.arithmetic import clamp, mul, mul16, root, rough_reciprocal, rough_root
from yaugen.codegen.fixed.functions import angle, cosine, sine
from yaugen.codegen.fixed.scales import ONE
from yaugen.codegen.fixed.wide import wide, wide_div, wide_mul, word_of
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.reference.linear import linear_mean, per_mass
from yaugen.codegen.methods.grid.integer.reference.storage import Grid, long_part, part
from yaugen.codegen.numerics.formats import Array


def _circular_mean(g: Grid, a: int, marginal: Array) -> int:
    phase, whole = 2**56 // g.cells[a] * np.arange(len(marginal)) >> 24, g.design.axes[a].whole
    y, x = (int(part(marginal, wave(phase)).sum()) for wave in (sine, cosine))
    return int(mul(angle(y, x), whole, 29)) % whole


def _piled_at_edge(g: Grid, a: int, marginal: Array) -> bool:
    last = len(marginal) - 1
    inner, much = int(last > 0), mul16(g.total, limits.EDGE_MASS)
    at_low = g.first[a] == 0 and marginal[0] + marginal[inner] > much
    at_high = g.first[a] + last >= g.last_cell(a) and marginal[last] + marginal[last - inner] > much
    return not g.design.axes[a].state.periodic and bool(at_low or at_high)


def _estimate_axis(g: Grid, a: int) -> tuple[int, int, int, Array, int]:
    """The status, mean and std; then each node's deviation, and the std as 128 times such a one."""
    axis, marginal, distances = g.design.axes[a], g.marginal(a), g.distances(a)
    shift, extent = 31 - g.total.bit_length(), int(distances[-1])
    gain = rough_reciprocal(g.total << (shift + 1))
    up = 30 - extent.bit_length()
    if axis.state.periodic:
        centre, half = _circular_mean(g, a, marginal), axis.whole // 2
        away = distances - centre
        away = clamp(away + axis.whole * ((away < -half) * 1 - (away > half)), -extent, extent)
    else:
        moment = int(mul16(marginal, distances << up >> 14).sum())
        centre = min(mul16(moment, gain) << shift >> up, extent)
        away = distances - centre
    sizes = np.abs(away) << up >> 14
    spread = rough_root(mul16(int(mul16(mul16(marginal, sizes), sizes).sum()), gain) << shift)
    positions = spread << 7 >> up
    status = 0
    if _piled_at_edge(g, a, marginal):
        status = Status.EDGE.value
    elif positions < mul16(g.width(a, len(marginal) // 2), limits.COARSE_STD):
        status = Status.COARSE.value
    g.work += 30 * len(marginal) + 400
    return status, g.word_at(a, centre), axis.in_words(positions), np.sign(away) * sizes, spread


def _correlation(g: Grid, moment: int, exponent: int, product: int) -> int:
    if not product:
        return 0
    bottom = wide_mul(wide(product, 0), wide(g.total, 0))
    return int(clamp(word_of(wide_div(wide(moment, exponent), bottom), -28), -ONE, ONE))


def estimate(g: Grid) -> tuple[int, list[int], list[int], Array]:
    design, roles, rank = g.design, g.design.roles, g.rank
    count, indices = len(design.model.states), design.plan.uncertain_indices
    status, mean, std, correlation = 0, [0] * count, [0] * count, ONE * np.eye(count, dtype=int)
    for k, state in enumerate(roles.known):
        mean[design.model.states.index(state)] = g.known_word(k)
    deviations, spreads = [], {}
    for a, index in enumerate(indices[:rank]):
        own, mean[index], std[index], deviation, spreads[a] = _estimate_axis(g, a)
        status |= own
        deviations.append(g.on_axis(a, deviation))
    for k, index in enumerate(indices[rank:]):
        mean[index], (low, high) = linear_mean(g, k), design.scales.state_ranges[index]
        status |= 0 if low <= mean[index] <= high else Status.EDGE.value
        deviations.append(g.planes[1 + k] - mean[index])

    moments = {}
    for i, j in design.plan.joint_pairs:
        if j < rank:
            terms = mul16(np.sign(deviations[j]) * g.mass, abs(deviations[j])) * deviations[i]
        else:
            covariance = g.planes[roles.covariance_plane(i - rank, j - rank)]
            terms = long_part(deviations[i] * deviations[j] + covariance, g.mass)
        moments[i, j] = int(terms.sum())
        g.work += 12 * g.mass.size
        if i == j:
            spreads[i] = std[indices[i]] = root(per_mass(moments[i, j], g.total))
    for (i, j), moment in moments.items():
        if i != j:
            found = _correlation(g, moment, 23 if j < rank <= i else 30, spreads[i] * spreads[j])
            correlation[indices[i], indices[j]] = correlation[indices[j], indices[i]] = found
    return status, mean, std, correlation
