"""How finely a step in continuous time must be cut."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME, ZERO, Expr
from yaugen.codegen.model.motion import Motion
from yaugen.codegen.model.priors import draw_prior
from yaugen.codegen.model.sampling import spread, variable_ranges
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array

_MAX_STIFFNESS = 1000  # time constants in a step
_KICK_DOUBLINGS = 12
_VARIANCE_TOLERANCE = 0.02  # of one step's noise
_PILOT_RUNS = 32

Points = Mapping[str, Array]


@lru_cache(maxsize=16)
def choose_substeps(model: Model) -> tuple[int, int]:
    """`kicks` and `finest` for `Motion`.

    The kicks suit the states that a short pilot run visits: at the far ends of a generous range
    a model can be far stiffer than where it lives.
    """
    if not model.continuous:
        return 1, 1
    rng = np.random.default_rng(0)
    ranges = variable_ranges(model)
    start = spread(ranges, _PILOT_RUNS)
    for state, column in zip(model.states, draw_prior(model, rng, _PILOT_RUNS).T, strict=True):
        start[state.name] = column
    at_start = float(np.median(_stiffness(model, start)))
    in_range = _stiffness(model, spread(ranges, 256))
    typical = min(at_start, float(np.median(in_range)))
    if typical > _MAX_STIFFNESS:
        raise model.error(
            "dt",
            f"a step spans {typical:.3g} time constants of the drift, and the simulator follows "
            f"at most {_MAX_STIFFNESS}. Shorten dt, replace the fastest state with the value it "
            "settles to, or write the model with next.",
        )
    # A drift that is steep in one spot only, as friction is at rest, must not set the pace.
    steepest = max(np.quantile(in_range, 0.95), min(at_start, 8))
    finest = math.ceil(32 + 8 * min(steepest, _MAX_STIFFNESS))
    if all(state.noise is ZERO for state in model.states):
        return 1, finest
    visited = _pilot(model, start, finest, int(np.clip(200 / (typical + 1), 2, 60)), rng)
    return max(_kicks_for_drift(model, visited), _kicks_for_noise(model, visited)), finest


def _pilot(
    model: Model, start: Points, finest: int, steps: int, rng: np.random.Generator
) -> Points:
    motion = Motion(model, _PILOT_RUNS, 1, finest)
    path = [[start[state.name] for state in model.states]]
    inputs = [start[item.name] for item in model.inputs]
    for step in range(steps):
        path.append(motion.step(path[-1], inputs, step * model.dt, rng))
    kept = np.array(path)[np.linspace(0, steps, 6).astype(int)]
    points = {name: np.tile(values, len(kept)) for name, values in start.items()}
    return points | {state.name: kept[:, i].ravel() for i, state in enumerate(model.states)}


def _jacobian(model: Model, exprs: Sequence[Expr], points: Points) -> Array:
    """By differences inside the range, with each state and each result in units of its span."""
    result = np.zeros((len(points[TIME]), len(exprs), len(exprs)))
    for j, state in enumerate(model.states):
        # Both on one side of the point, which may sit on a jump, as of sign(v) at rest.
        here = points[state.name]
        inwards = np.where(here < state.low + state.span / 2, 1e-7, -1e-7) * state.span
        near, far = here + inwards, here + 2 * inwards
        for i, expr in enumerate(exprs):
            if state.name in expr.symbols:
                first, second = (evaluate(expr, {**points, state.name: x}) for x in (near, far))
                slope = (second - first) / (far - near)
                result[:, i, j] = slope * state.span / model.states[i].span
    return np.nan_to_num(result, posinf=0, neginf=0)


def _stiffness(model: Model, points: Points) -> Array:
    """The number of the drift's shortest time constants in a step."""
    slopes = _jacobian(model, [state.dynamics for state in model.states], points)
    return np.asarray(np.abs(np.linalg.eigvals(slopes)).max(axis=1) * model.dt)


def _noise(model: Model, points: Points) -> Array:
    return np.column_stack([evaluate(state.noise, points) / state.span for state in model.states])


def _kicks_for_drift(model: Model, points: Points) -> int:
    """The fewest kicks that give the linearised model the right variances after a step."""
    slopes = _jacobian(model, [state.dynamics for state in model.states], points)
    noise = _noise(model, points)
    diffusion = noise[:, :, None] * np.array(model.state_correlation) * noise[:, None, :]
    tiny = slopes * model.dt / 2 ** (_KICK_DOUBLINGS + 9)
    flows = [np.eye(len(model.states)) + tiny + tiny @ tiny / 2]
    for _ in range(_KICK_DOUBLINGS + 8):
        flows.append(flows[-1] @ flows[-1])
    flows.reverse()  # flows[k] spans dt / 2^(k + 1)

    def variances(doublings: int) -> Array:
        total = flows[doublings] @ diffusion @ flows[doublings].mT / 2**doublings
        for flow in reversed(flows[:doublings]):
            total = total + flow @ total @ flow.mT
        return np.asarray(np.diagonal(total, axis1=1, axis2=2))

    exact = variances(_KICK_DOUBLINGS + 4)
    for doublings in range(_KICK_DOUBLINGS):
        wrong = np.abs(variances(doublings) - exact) > _VARIANCE_TOLERANCE * exact
        if wrong.any(axis=1).mean() <= 0.1:
            return int(2**doublings)
    return int(2**_KICK_DOUBLINGS)


def _kicks_for_noise(model: Model, points: Points) -> int:
    """Enough kicks that none changes a noise level by more than about a tenth."""
    inputs = {item.name for item in model.inputs}
    if all(state.noise.symbols <= inputs for state in model.states):
        return 1
    noise = _noise(model, points)
    slopes = _jacobian(model, [state.noise for state in model.states], points)
    rates = np.nan_to_num(((slopes * noise[:, None, :]) ** 2).sum(axis=2) / noise**2, posinf=0)
    return int(np.clip(np.ceil(np.quantile(rates.max(axis=1), 0.75) * model.dt / 0.01), 4, 64))
