"""Algorithm 1 of Chen, Shi and Yau: a Gaussian for each peak that the others leave over.

The C is in templates/direct/refit/fitting.c.j2.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from yaugen.codegen.methods.direct.matrices import dot
from yaugen.codegen.methods.direct.refit import limits
from yaugen.codegen.methods.direct.refit.nodes import Nodes, weighted_moments
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import clamp


@dataclass(frozen=True)
class Bump:
    """A Gaussian at a peak, in nodes. The density gets it times what F has beyond its tangent."""

    peak: int
    height: Real
    centre: Array
    factor: Array  # of its covariance
    slope: Array  # of F


@dataclass
class Component:
    """A Gaussian in the gauged density, in coordinates."""

    log_weight: Real
    mass: Real  # of its share of the density
    mean: Array
    covariance: Array
    slope: Array  # of F


def _exponents(nodes: Nodes, bump: Bump) -> Array:
    return np.asarray(
        -0.5 * nodes.design.matrices.distance(bump.factor, nodes.indices - bump.centre)
    )


def _values(nodes: Nodes, bump: Bump) -> Array:
    exponents = _exponents(nodes, bump)
    if nodes.design.gauge:
        tangent = dot(bump.slope, nodes.indices - nodes.indices[bump.peak])
        exponents = exponents + ((nodes.gauge - nodes.gauge[bump.peak]) - tangent)
    return np.asarray(bump.height * nodes.bell(exponents))


def _stiffness(nodes: Nodes, peak: int, a: int, slope: Real) -> Real:
    """The least curvature of a bump, which keeps it to where F is near its tangent."""
    design, index = nodes.design, int(nodes.indices[peak, a])
    steps = np.delete(np.arange(design.nodes) - index, index)
    away = steps.astype(nodes.real)
    above = (nodes.gauge[peak + steps * design.strides[a]] - nodes.gauge[peak]) - slope * away
    bends = nodes.math.max(above, -limits.SAGGING * above) / (away * away)
    return design.stiffness * bends.max()


def _bump_at(nodes: Nodes, left: Array, peak: int) -> Bump:
    """Each side is walked down. The narrower one sets the width."""
    design, math, real = nodes.design, nodes.math, nodes.real
    top, place = left[peak], nodes.indices[peak]
    centre, curvatures, slope = place.copy(), np.zeros_like(place), np.zeros_like(place)
    for a, stride in enumerate(design.strides):
        index = int(place[a])
        room = {-1: index, 1: design.nodes - 1 - index}
        if design.gauge:
            back, forth = min(room[-1], 1), min(room[1], 1)
            rise = nodes.gauge[peak + forth * stride] - nodes.gauge[peak - back * stride]
            slope[a] = clamp(rise / real(back + forth), real(-1e6), real(1e6))
        if room[-1] and room[1]:
            before, after = left[peak - stride], left[peak + stride]
            if (bend := (top - before) + (top - after)) > 0:
                centre[a] += clamp(0.5 * ((after - before) / bend), real(-0.5), real(0.5))
        curvature = _stiffness(nodes, peak, a, slope[a]) if design.gauge else real(0)
        for way in (-1, 1):
            steps, level = 0, top
            while steps < room[way] and level > limits.WALK * top:
                steps += 1
                level = left[peak + way * steps * stride]
            if steps:
                away = real(way * steps) - (centre[a] - place[a])
                fall = math.log(top / math.max(level, 0.05 * top))
                curvature = math.max(2 * fall / (away * away), curvature)
        curvatures[a] = clamp(curvature, real(design.nodes**-2), real(limits.SHARPEST))
    return Bump(peak, top, centre, np.diag(curvatures), slope)


def find_bumps(nodes: Nodes) -> tuple[list[Bump], Array]:
    """And their sum at each node."""
    design = nodes.design
    bumps: list[Bump] = []
    fit = np.zeros_like(nodes.mass)
    for _ in range(design.sizes.components):
        uncovered = nodes.mass - design.sizes.slack * fit
        peak = int(np.argmax(uncovered))
        if bumps and not uncovered[peak] > design.sizes.threshold * bumps[0].height:
            break
        bump = _bump_at(nodes, nodes.mass - fit, peak)
        fit = fit + _values(nodes, bump)
        bumps.append(bump)
    return bumps, fit


def _shares(nodes: Nodes, bumps: list[Bump], fit: Array) -> list[tuple[Real, Array, Array]]:
    """Divides each node's mass among the bumps. Returns the mass and moments of each share."""
    real, most = nodes.real, limits.MOST_RATIO
    ratio = np.where(nodes.mass < most * fit, nodes.mass / fit, real(most))
    ratio = np.where(nodes.mass > 0, ratio, real(0))
    found = []
    for bump in bumps:
        share = nodes.bell(_exponents(nodes, bump)) * ratio
        total, mean, spread = weighted_moments(share, nodes.indices, nodes.indices[bump.peak])
        found.append((bump.height * total, mean, nodes.design.matrices.symmetric(spread)))
    return found


def fit_components(nodes: Nodes) -> list[Component]:
    design, math = nodes.design, nodes.math
    bumps, fit = find_bumps(nodes)
    for _ in range(design.sizes.passes - 1):
        shares, fit = _shares(nodes, bumps, fit), np.zeros_like(fit)
        for k, (mass, mean, covariance) in enumerate(shares):
            factor, level = nodes.resolve(covariance)
            bumps[k] = replace(bumps[k], height=mass * math.exp(level), centre=mean, factor=factor)
            fit = fit + _values(nodes, bumps[k])
    components = []
    for bump, (mass, mean, covariance) in zip(bumps, _shares(nodes, bumps, fit), strict=True):
        place = nodes.indices[bump.peak]
        log_weight = math.log(mass)
        if design.gauge:
            # Dividing a Gaussian by the exponential of a tangent only moves and scales it.
            pull = dot(covariance, bump.slope)
            lift = dot(bump.slope, 0.5 * pull - (mean - place))
            log_weight, mean = log_weight + (lift - nodes.gauge[bump.peak]), mean - pull
        components.append(
            Component(
                log_weight,
                mass,
                nodes.origin + mean * nodes.spacing,
                design.matrices.symmetric(nodes.spacing[:, None] * covariance * nodes.spacing),
                bump.slope / nodes.spacing,
            )
        )
    return components
