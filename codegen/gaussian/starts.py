"""Sums of Gaussians that stand in for the prior, and for a state that could be anywhere."""

import itertools
import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from yaugen.codegen.gaussian.axes import unit_of
from yaugen.codegen.gaussian.structure import known_states, nonlinear_states
from yaugen.codegen.gaussian.transition import factored
from yaugen.codegen.model.priors import draw_prior
from yaugen.codegen.model.types import Model, State
from yaugen.codegen.numerics.formats import Array

_NEGLIGIBLE_CUT = 1e-3  # of a Gaussian prior's mass, by the range
_DRAWS, _MOMENT_DRAWS = 4096, 65_536
_MOST_FITTED, _ROUNDS = 32, 30
_OVERLAP = 0.25  # a tile's variance, in spacings squared


@dataclass(frozen=True)
class Start:
    """The first axis is the component. Factors are packed by rows."""

    weights: Array
    means: Array
    factors: Array


def prior_start(model: Model, most: int) -> Start:
    named = model.prior_density.symbols if model.prior_density else frozenset()
    joint = [i for i, state in enumerate(model.states) if state.name in named]
    flat = [i for i, state in enumerate(model.states) if not state.prior and i not in joint]
    mean, variance = np.array([_moments(state) for state in model.states]).T
    parts = [(1.0, mean, np.diag(variance))]
    if joint:
        low, span = np.array([(model.states[i].low, model.states[i].span) for i in joint]).T
        draws = (draw_prior(model, np.random.default_rng(0), _MOMENT_DRAWS)[:, joint] - low) / span
        for column, i in zip(draws.T, joint, strict=True):
            if model.states[i].periodic:  # cut the circle opposite its mass
                centre = np.angle(np.exp(2j * np.pi * column).mean()) / (2 * np.pi) % 1
                column -= np.round(column - centre)
        parts = []
        for weight, centre, spread in _fit(draws, min(most, _MOST_FITTED)):
            own, covariance = mean.copy(), np.diag(variance)
            own[joint] = low + span * centre
            covariance[np.ix_(joint, joint)] = spread * np.outer(span, span)
            parts.append((weight, own, covariance))
    return _tiled(model, parts, flat, most)


def anywhere_start(model: Model, most: int) -> Start:
    """Uniform over the ranges. The filter keeps its known states."""
    known = known_states(model)
    flat = [i for i, state in enumerate(model.states) if state.name not in known]
    mean, variance = np.array([_moments(replace(s, prior=None)) for s in model.states]).T
    variance[[state.name in known for state in model.states]] = 0
    return _tiled(model, [(1.0, mean, np.diag(variance))], flat, most)


def _moments(state: State) -> tuple[float, float]:
    """The mean and the variance of a state's own prior."""
    prior = state.prior
    if prior is None or prior.std > 1e3 * state.span:
        return (state.low + state.high) / 2, state.span**2 / 12
    if state.periodic:
        mean = state.low + (prior.mean - state.low) % state.span
        return mean, min(prior.std**2, state.span**2 / 12)
    if not prior.std:
        return prior.mean, 0.0
    normal = NormalDist(prior.mean, prior.std)
    if normal.cdf(state.high) - normal.cdf(state.low) > 1 - _NEGLIGIBLE_CUT:
        return prior.mean, prior.std**2
    nearest = min(max(prior.mean, state.low), state.high)
    ends = max(state.low, nearest - 8 * prior.std), min(state.high, nearest + 8 * prior.std)
    x = np.interp(np.arange(0.5, 20_000), (0, 20_000), ends)
    exponent = -0.5 * ((x - prior.mean) / prior.std) ** 2
    weights = np.exp(exponent - exponent.max())
    mean = float(np.average(x, weights=weights))
    return mean, float(np.average((x - mean) ** 2, weights=weights))


_Part = tuple[float, Array, Array]


def _fit(draws: Array, count: int) -> list[_Part]:
    """Halves the widest cell until there are enough, then refines by expectation-maximisation."""
    if count == 1:
        return [(1.0, draws.mean(axis=0), np.atleast_2d(np.cov(draws.T)))]
    count = min(count, _DRAWS // (40 * draws.shape[1]))
    sample, cells = draws[:_DRAWS], np.zeros(_DRAWS, int)
    for new in range(1, count):
        widths = np.array([(cells == k).sum() * sample[cells == k].var(axis=0) for k in range(new)])
        cell, axis = np.unravel_index(widths.argmax(), widths.shape)
        inside = cells == cell
        cells[inside & (sample[:, axis] > sample[inside, axis].mean())] = new
    # Soft cells keep the components overlapping, so that their sum is smooth.
    shares, parts = np.eye(count)[cells].T, list[_Part]()
    for turn in range(_ROUNDS + 1):
        parts = []
        for share in shares[shares.sum(axis=1) > 2]:
            centre = share @ sample / share.sum()
            spread = (share * (sample - centre).T) @ (sample - centre) / share.sum()
            spread += np.diag(1e-6 * np.diag(spread) + 1e-24)
            parts.append((float(share.mean()), centre, spread * (4 if turn == 0 else 1)))
        sample = draws[: 4 * _DRAWS] if turn == _ROUNDS - 1 else sample
        logs = np.array([_log_density(part, sample) for part in parts])
        shares = np.exp(logs - np.logaddexp.reduce(logs))
    return parts


def _log_density(part: _Part, points: Array) -> Array:
    weight, centre, spread = part
    root = np.linalg.cholesky(spread)
    distance = (np.linalg.solve(root, (points - centre).T) ** 2).sum(axis=0)
    return np.asarray(math.log(weight) - np.log(np.diag(root)).sum() - 0.5 * distance)


def _tiled(model: Model, parts: list[_Part], flat: list[int], most: int) -> Start:
    """Spreads each part over a lattice in the uniform states, with the same mean and variance."""
    bent = nonlinear_states(model)
    counts = dict.fromkeys([i for i in flat if model.states[i].name in bent] or flat, 1)
    while counts:
        fewest = min(counts, key=lambda i: counts[i])
        if len(parts) * math.prod(n + (i == fewest) for i, n in counts.items()) > most:
            break
        counts[fewest] += 1
    units = np.array([unit_of(state) for state in model.states])
    weights, means, factors = [], [], []
    cells = itertools.product(*map(range, counts.values()))
    for (weight, centre, spread), cell in itertools.product(parts, cells):
        mean, covariance = centre.copy(), spread.copy()
        for (i, count), place in zip(counts.items(), cell, strict=True):
            if count > 1:
                spacing = model.states[i].span / count
                squeeze = math.sqrt((count**2 - 12 * _OVERLAP) / (count**2 - 1))
                squeeze = 1.0 if model.states[i].periodic else squeeze
                mean[i] += squeeze * spacing * (place - (count - 1) / 2)
                covariance[i, i] = _OVERLAP * spacing**2
        weights.append(weight)
        means.append(mean)
        factors.append(factored(covariance / np.outer(units, units))[np.tril_indices(len(units))])
    return Start(np.array(weights) / sum(weights), np.array(means), np.array(factors))
