"""The dynamics as programs: where one substep takes each state, and how much noise it adds."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from yaugen.codegen.expressions.flow import runge_kutta
from yaugen.codegen.expressions.graph import (
    TIME,
    ZERO,
    Expr,
    affine,
    substitute,
    symbol,
)
from yaugen.codegen.expressions.lowering import Program
from yaugen.codegen.methods.grid.sizes import SKIPPING_PRICE, Sizes
from yaugen.codegen.methods.grid.stretch import saved_stretch
from yaugen.codegen.methods.grid.sweeps import exact_shears, leapfrog
from yaugen.codegen.methods.grid.symbols import SUBSTEP, Lowerer, plane_symbol
from yaugen.codegen.model.types import Model, State
from yaugen.codegen.numerics.formats import Array

_LEAST_POINT_WEIGHT = 1e-6
_POINT_REACH = 4.5  # standard deviations


@dataclass(frozen=True)
class AxisMotion:
    carried: bool  # its nodes all move alike, so the window carries them exactly
    scattered: bool  # neither that nor shears will do
    blurred: bool  # it has noise that is the same at every node
    varying_noise: bool  # it has noise that depends on the node
    correlated: bool


@dataclass(frozen=True)
class Shear:
    axis: int
    program: Program  # move, which depends on other axes only
    early: bool  # comes before the scatter
    confined: bool  # later passes read this axis, so it must be back in its range
    central: bool  # the middle of a leapfrog, where its axis can take all its noise at once


@dataclass(frozen=True)
class Motion:
    """Moves and noises of axes are in spans of their range."""

    axes: tuple[AxisMotion, ...]
    split: bool  # half the noise comes before the flow and half after (Strang)
    common: Program  # move{a} of carried axes, and blur{a}
    shears: tuple[Shear, ...]
    nodes: Program | None  # move{a} of scattered axes, and noise{a} where it is not a blur
    linear: Program | None  # new{plane}
    point_offsets: Array  # (points, axes): the noise that axes share, in units of noise{a}
    point_weights: Array
    own_noise: tuple[float, ...]  # the part of noise{a} that is not shared
    stretches: bool  # `nodes` is what `saved_stretch` left out, and runs only now and then

    @property
    def signed(self) -> bool:
        """Whether some pass can leave negative mass."""
        return bool((self.nodes and not self.stretches) or self.shears)

    @property
    def skips_linear(self) -> bool:
        """Whether nodes with no mass are worth passing over when the linear states move."""
        return bool(self.linear and self.linear.price() > SKIPPING_PRICE)

    @property
    def central_axes(self) -> list[int]:
        return [shear.axis for shear in self.shears if shear.central]


def build_motion(lowerer: Lowerer, sizes: Sizes) -> Motion:
    model, roles = lowerer.model, lowerer.roles
    rates, stretch = saved_stretch(model, roles.axes, sizes.stretch_every)
    change, noise = _substep(lowerer, sizes, rates)
    offsets, weights, own = _shared_noise(model, roles.axes, sizes.points)
    names = [state.name for state in roles.axes]

    def varies(expr: Expr) -> bool:
        return not expr.symbols.isdisjoint(names)

    correlated = {name for a, name in enumerate(names) if offsets[:, a].any()}
    plain = [name for name in names if not varies(noise[name]) and name not in correlated]
    apart = {name: change[name] for name in names if varies(change[name]) or name not in plain}
    sweeps = exact_shears(apart, noise, plain)
    exact = len(sweeps.before)
    if model.continuous and sizes.order == 2 and len(plain) == len(names):
        uniform = [s.name for s in (*roles.axes, *roles.known) if s.name not in apart]
        sweeps = leapfrog(sweeps, rates, uniform, *_timing(model, sizes))
    if stretch and sweeps.scattered:
        return build_motion(lowerer, replace(sizes, stretch_every=1))  # there is nothing to save
    scattered = sweeps.scattered or stretch

    axes, common, nodes, shears = [], {}, {}, []
    for a, state in enumerate(roles.axes):
        name, spread = state.name, noise[state.name] / state.span
        blurred = spread is not ZERO and not varies(spread)
        axes.append(
            AxisMotion(
                name not in apart and name not in scattered,
                name in scattered,
                blurred,
                varies(spread),
                name in correlated,
            )
        )
        if name in scattered:
            nodes[f"move{a}"] = scattered[name] / state.span
        if name not in apart and change[name] is not ZERO:
            common[f"move{a}"] = change[name] / state.span
        if blurred:
            common[f"blur{a}"] = own[a] * spread
        if name not in plain:
            nodes[f"noise{a}"] = spread
    moves = [*sweeps.before, *sweeps.after]
    for index, (name, move) in enumerate(moves):
        a, early = names.index(name), index < len(sweeps.before)
        program = lowerer.lower({"move": move / roles.axes[a].span})
        confined = exact <= index < len(moves) - 1
        middle = bool(sweeps.after) and not sweeps.scattered and index == len(sweeps.before) - 1
        shears.append(Shear(a, program, early, confined, middle and not exact and axes[a].blurred))

    linear = {}
    for plane in range(1, roles.planes):
        name = plane_symbol(plane)
        if plane <= len(roles.linear):
            state = roles.linear[plane - 1]
            linear[f"new{plane}"] = symbol(name) + change[state.name] / state.span
        else:
            linear[f"new{plane}"] = symbol(name) + change[name]
    split = model.continuous and (bool(apart) or any(map(varies, linear.values())))
    return Motion(
        tuple(axes),
        split,
        lowerer.lower(common),
        tuple(shears),
        lowerer.lower(nodes) if nodes else None,
        lowerer.lower(linear) if linear else None,
        offsets,
        weights,
        own,
        bool(stretch),
    )


@cache
def lagrange_factors(taps: int) -> list[float]:
    """The constant in each weight of the transport kernel."""
    return [1 / math.prod(k - j for j in range(taps) if j != k) for k in range(taps)]


def known_motion(lowerer: Lowerer, sizes: Sizes) -> Program:
    """change{k} of each known state in one substep."""
    change, _ = _substep(lowerer, sizes, {s.name: s.dynamics for s in lowerer.model.states})
    known = lowerer.roles.known
    return lowerer.lower({f"change{k}": change[state.name] for k, state in enumerate(known)})


def _timing(model: Model, sizes: Sizes) -> tuple[Expr, float]:
    """The start of a substep, and its length."""
    length = model.dt / sizes.substeps
    return symbol(TIME) + (length * symbol(SUBSTEP) if sizes.substeps > 1 else ZERO), length


def _substep(
    lowerer: Lowerer, sizes: Sizes, dynamics: dict[str, Expr]
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The change of every state and covariance plane in one substep, and each state's noise."""
    model = lowerer.model
    rules = dynamics | _covariance_rules(lowerer)
    if not model.continuous:
        change = {name: rule - symbol(name) for name, rule in rules.items()}
        return change, {state.name: state.noise for state in model.states}

    start, length = _timing(model, sizes)
    flow = runge_kutta(rules, start, length, sizes.order)
    return flow.change, {
        state.name: math.sqrt(length) * substitute(state.noise, flow.halfway)
        for state in model.states
    }


def _covariance_rules(lowerer: Lowerer) -> dict[str, Expr]:
    """Lyapunov's equation for the linear states, in spans: the rate, or the next value."""
    model, roles = lowerer.model, lowerer.roles
    linear, P = roles.linear, lowerer.covariance
    every = range(len(linear))
    A = []
    for state in linear:
        parts = affine(state.dynamics, [other.name for other in linear])
        assert parts is not None  # that is what made the state linear
        A.append([parts[1 + k] * (linear[k].span / state.span) for k in every])
    rules = {}
    for i, j in roles.pairs:
        row, column = model.states.index(linear[i]), model.states.index(linear[j])
        added = (linear[i].noise / linear[i].span) * (linear[j].noise / linear[j].span)
        if model.continuous:
            moved = [A[i][k] * P(k, j) + A[j][k] * P(i, k) for k in every]
        else:
            moved = [A[i][k] * A[j][m] * P(k, m) for k in every for m in every]
        rule = sum(moved, model.state_correlation[row][column] * added)
        rules[plane_symbol(roles.covariance_plane(i, j))] = rule
    return rules


def ample_points(model: Model, axes: tuple[State, ...]) -> int:
    """Enough points for each shared source that the axes' own noise fills the gaps."""
    indices = [model.states.index(state) for state in axes]
    values = np.linalg.eigvalsh(np.array(model.state_correlation)[np.ix_(indices, indices)])
    if not (sources := np.count_nonzero(values > values[0] + 1e-9)):
        return 3
    spacing = min(1.0, 1.8 * math.sqrt(values[0] / (1 - values[0])))
    return min(2 * math.ceil(_POINT_REACH / spacing) + 1, {1: 41, 2: 11}.get(int(sources), 3))


def _shared_noise(
    model: Model, axes: tuple[State, ...], count: int
) -> tuple[Array, Array, tuple[float, ...]]:
    """Splits the axes' correlation into independent noise and weighted points for the rest."""
    indices = [model.states.index(state) for state in axes]
    correlation = np.array(model.state_correlation)[np.ix_(indices, indices)]
    noisy = np.array([state.noise is not ZERO for state in axes])
    between = (correlation - np.eye(len(axes))) * np.outer(noisy, noisy)
    tied = between.any(axis=1)
    if not tied.any():
        return np.zeros((1, len(axes))), np.ones(1), (1.0,) * len(axes)

    values, vectors = np.linalg.eigh(between[np.ix_(tied, tied)])
    excess = values - values[0]
    sources = (vectors * np.sqrt(excess))[:, excess > 1e-9]
    sources *= np.sign(sources[np.abs(sources).round(9).argmax(axis=0), range(sources.shape[1])])
    if count == 3:
        places, masses = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
    else:
        places = np.linspace(-_POINT_REACH, _POINT_REACH, count)
        masses = np.exp(-0.5 * places**2) / np.exp(-0.5 * places**2).sum()
    choice = np.array(list(itertools.product(range(count), repeat=sources.shape[1])))
    choice = choice[masses[choice].prod(axis=1) > _LEAST_POINT_WEIGHT]
    weights = masses[choice].prod(axis=1)
    weights /= weights.sum()
    points = places[choice] / np.sqrt(weights @ places[choice] ** 2)
    offsets = np.zeros((len(points), len(axes)))
    offsets[:, tied] = points @ sources.T
    own = np.where(tied, math.sqrt(1 + values[0]), 1.0)
    return offsets.round(12), weights, tuple(own.round(12).tolist())
