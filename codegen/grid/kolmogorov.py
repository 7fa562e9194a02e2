"""The propagator of a fixed grid: the forward Kolmogorov equation, solved off-line.

Each axis has its own banded factor. A row is the transition from one node, solved on a much
finer mesh and then put on the nodes as positive weights with the same mean and variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.grid.roles import Roles
from yaugen.codegen.model.types import Model, State
from yaugen.codegen.numerics.formats import Array

MOST_NODES = {1: 400, 2: 64}  # on an axis, by the number of axes
_FINE_NODES = {1: 800, 2: 160}
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Band:
    """Node i of an axis sends `weights[row, i, k]` to node `start[i] + k`."""

    start: Array
    weights: Array  # one row, or one for each node of the other axis

    @property
    def monotone(self) -> bool:
        return bool((np.diff(self.start) >= 0).all())


def obstacle(model: Model, roles: Roles) -> str | None:
    """Why the propagator cannot be stored, or None if it can."""
    names = [state.name for state in roles.axes]
    if len(names) > 2 or roles.linear:
        return "it has more than two uncertain states, or linear ones"
    indices = [model.states.index(state) for state in roles.axes]
    if model.state_correlation[indices[0]][indices[-1]] and len(indices) > 1:
        return "its noise is correlated"
    for a, state in enumerate(roles.axes):
        needs = state.dynamics.symbols | state.noise.symbols
        if state.periodic:
            return f"{state.name} is periodic"
        if outside := sorted(needs.difference(names)):
            return f"{state.name} moves with {outside[0]}"
        if not model.continuous and needs.intersection(names[:a]):
            return f"the next {state.name} depends on {names[0]}"
    return None


def solve_band(model: Model, roles: Roles, nodes: tuple[int, ...], a: int, floor: float) -> Band:
    state, count = roles.axes[a], nodes[a]
    others: list[dict[str, float]] = [{}]
    for other, other_count in zip(roles.axes, nodes, strict=True):
        if other is not state and other.name in state.dynamics.symbols | state.noise.symbols:
            others = [{other.name: x} for x in np.linspace(other.low, other.high, other_count)]
    refinement = max(3, math.ceil(_FINE_NODES[min(len(others), 2)] / count))
    mesh = np.linspace(state.low, state.high, (count - 1) * refinement + 1)
    solve = _diffuse if model.continuous else _jump
    rows = [_onto_nodes(*solve(model, state, mesh, refinement, held), floor) for held in others]
    return _banded(np.array(rows))


def _diffuse(
    model: Model, state: State, mesh: Array, refinement: int, held: dict[str, float]
) -> tuple[Array, Array, Array]:
    """Central differences: not always positive, but exact in the first two moments."""
    import scipy.linalg

    step = mesh[1] - mesh[0]
    at_mesh = held | {state.name: mesh}
    drift = evaluate(state.dynamics, at_mesh) / step
    variance = (evaluate(state.noise, at_mesh) / step) ** 2
    up, down = (variance + drift) / 2, (variance - drift) / 2
    # At an edge the noise reflects and the drift stops.
    up[0] = max(variance[0] + drift[0], 0)
    down[-1] = max(variance[-1] - drift[-1], 0)
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    transition = scipy.linalg.expm(generator * model.dt)[::refinement]
    cells = np.arange(len(mesh)) / refinement
    mean = transition @ cells
    spread = (transition * (cells - mean[:, None]) ** 2).sum(axis=1)
    return _gathered(transition, refinement), mean, spread


def _jump(
    model: Model, state: State, mesh: Array, refinement: int, held: dict[str, float]
) -> tuple[Array, Array, Array]:
    """One Gaussian step, with what would leave the range left at its edge."""
    from scipy.special import ndtr

    at_nodes = held | {state.name: mesh[::refinement]}
    cell, last = mesh[refinement] - mesh[0], (len(mesh) - 1) // refinement
    centre = (evaluate(state.dynamics, at_nodes) - state.low) / cell
    std = np.maximum(evaluate(state.noise, at_nodes) / cell, 1e-9)
    borders = (np.arange(len(mesh) - 1) + 0.5) / refinement
    below = ndtr((borders - centre[:, None]) / std[:, None])
    transition = np.diff(below, prepend=0.0, append=1.0, axis=1)
    # The moments of a censored Gaussian, about its centre.
    ends = np.array([-centre, last - centre])
    z = ends / std
    outside = ndtr(z * [[1], [-1]])
    height = np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi) * [[1], [-1]]
    first = (ends * outside + std * height).sum(axis=0)
    second = (ends**2 * outside + std * ends * height).sum(axis=0) + std**2 * (1 - outside.sum(0))
    return _gathered(transition, refinement), centre + first, second - first**2


def _gathered(transition: Array, refinement: int) -> Array:
    """Each node's share of the fine solution, by linear interpolation."""
    cells = np.arange(transition.shape[1]) / refinement
    shares = np.maximum(1 - np.abs(cells[:, None] - np.arange(len(transition))), 0)
    return np.asarray(np.maximum(transition @ shares, 0))


def _onto_nodes(shape: Array, mean: Array, variance: Array, floor: float) -> Array:
    """The weights nearest to `shape` in entropy that have the given moments."""
    count = len(shape)
    mean = np.clip(np.nan_to_num(mean), 0, count - 1)
    variance = np.nan_to_num(variance)
    distance = np.arange(count) - mean[:, None]
    fraction = mean % 1
    least = fraction * (1 - fraction)  # what two neighbouring nodes cannot help having
    two_nodes = np.maximum(1 - np.abs(distance), 0)
    shape = np.where(shape > _NEGLIGIBLE, shape, 0) + 1e-6 * (np.abs(distance) < 1.5)

    scale = np.sqrt(np.maximum(variance, 0.25))[:, None]
    features = np.stack([distance / scale, (distance**2 - variance[:, None]) / scale**2], axis=-1)
    weights = _tilted(shape, features)
    # Cut the tails, then restore the moments that went with them.
    weights = _tilted(
        np.where(weights > floor * weights.max(axis=1)[:, None], weights, 0), features
    )
    miss = np.abs(np.einsum("ij,ijk->ik", weights, features)).max(axis=1)
    fallback = np.where((variance <= least + 0.25)[:, None], two_nodes, shape)
    weights = np.where((miss < 1e-4)[:, None], weights, fallback)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _tilted(shape: Array, features: Array) -> Array:
    """Newton's method for `shape * exp(tilt . features)` under which the features average 0."""
    tilt = np.zeros((len(shape), 2))
    for _ in range(60):
        exponent = np.where(shape > 0, np.einsum("ijk,ik->ij", features, tilt), -np.inf)
        weights = shape * np.exp(exponent - exponent.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        miss = np.einsum("ij,ijk->ik", weights, features)
        if np.abs(miss).max() < 1e-13:
            break
        centred = features - miss[:, None]
        curvature = (centred * weights[..., None]).swapaxes(1, 2) @ centred + 1e-12 * np.eye(2)
        step = np.linalg.solve(curvature, miss[..., None])[..., 0]
        tilt -= step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 1.5)
    return np.asarray(weights)


def _banded(matrices: Array) -> Band:
    count = matrices.shape[-1]
    matrices = np.where(matrices > _NEGLIGIBLE, matrices, 0)
    reached = matrices.max(axis=0) > 0
    lowest, highest = reached.argmax(axis=1), count - 1 - reached[:, ::-1].argmax(axis=1)
    taps = int((highest - lowest).max()) + 1
    start = np.minimum(lowest, count - taps)
    return Band(start, matrices[:, np.arange(count)[:, None], start[:, None] + np.arange(taps)])
