"""The propagator of a fixed grid: the forward Kolmogorov equation, solved off-line.

Each axis has its own banded factor. A row is the transition from one node, solved on a much
finer mesh and then put on the nodes as positive weights with the same mean and variance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.methods.grid.roles import Roles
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
    def regular(self) -> bool:
        """Whether each node's targets are centred on it. Those off the grid have no weight."""
        return bool((np.arange(len(self.start)) - self.start == self.weights.shape[2] // 2).all())

    def received(self) -> Array:
        """Of a regular band: [row, k, i] is what node i gets of node i + k - reach."""
        count, taps = self.weights.shape[1:]
        padded = np.pad(self.weights, ((0, 0), (taps // 2, taps // 2), (0, 0)))
        return np.stack([padded[:, k : k + count, taps - 1 - k] for k in range(taps)], axis=1)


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


def solve_band(
    model: Model, roles: Roles, places: Sequence[Array], a: int, reach: int | None
) -> Band:
    """`places` are the nodes of each axis, in cells of the mean size."""
    state, nodes = roles.axes[a], places[a]
    others: list[dict[str, float]] = [{}]
    for other, its in zip(roles.axes, places, strict=True):
        if other is not state and other.name in state.dynamics.symbols | state.noise.symbols:
            others = [{other.name: other.low + other.span * place / its[-1]} for place in its]
    parts = max(3, math.ceil(_FINE_NODES[min(len(others), 2)] / len(nodes)))
    mesh = np.interp(np.arange((len(nodes) - 1) * parts + 1) / parts, range(len(nodes)), nodes)
    solve = _diffuse if model.continuous else _jump
    transition, mean, variance = map(
        np.array, zip(*(solve(model, state, mesh, parts, held) for held in others), strict=True)
    )
    mean, variance = np.clip(np.nan_to_num(mean), 0, nodes[-1]), np.nan_to_num(variance)
    shares = np.array([np.interp(mesh, nodes, unit) for unit in np.eye(len(nodes))])
    shape = np.maximum(np.nan_to_num(transition) @ shares.T, 0)

    nearest = np.rint(np.interp(mean, nodes, range(len(nodes)))).astype(int)
    if (nearest[..., 1:-1] == np.arange(1, len(nodes) - 1)).all():
        nearest[:] = range(len(nodes))  # what an edge reflects is no reason to widen every row
    width = np.gradient(nodes)[nearest]
    std = float(np.sqrt(np.maximum(variance, 0) / width**2).max())
    # With less reach than this, no weights could have the variance.
    least = 1 if std < 0.9 else math.ceil(2 * std)
    reach = max(least, math.ceil(5 * std) if reach is None else reach)
    allowed = np.abs(np.arange(len(nodes)) - nearest[..., None]) <= reach
    rows = zip(np.where(allowed, shape + _NEGLIGIBLE, 0), mean, variance, width, strict=True)
    return _banded(np.array([_onto_nodes(nodes, *row) for row in rows]))


def _coefficients(state: State, places: Array, held: dict[str, float]) -> tuple[Array, Array]:
    """The dynamics and the noise at places, in cells."""
    cell = state.span / places[-1]
    values = held | {state.name: np.minimum(state.low + cell * places, state.high)}
    return evaluate(state.dynamics, values) / cell, evaluate(state.noise, values) / cell


def _diffuse(
    model: Model, state: State, mesh: Array, parts: int, held: dict[str, float]
) -> tuple[Array, Array, Array]:
    """Central differences: not always positive, but exact in the first two moments."""
    import scipy.linalg

    drift, noise = _coefficients(state, mesh, held)
    gaps = np.diff(mesh)
    before, after = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    up = (noise**2 + drift * before) / (after * (before + after))
    down = (noise**2 - drift * after) / (before * (before + after))
    # At an edge the noise reflects and the drift stops.
    up[0], down[-1] = max(2 * up[0], 0), max(2 * down[-1], 0)
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    transition = scipy.linalg.expm(generator * model.dt)[::parts]
    mean = transition @ mesh
    return transition, mean, (transition * (mesh - mean[:, None]) ** 2).sum(axis=1)


def _jump(
    model: Model, state: State, mesh: Array, parts: int, held: dict[str, float]
) -> tuple[Array, Array, Array]:
    """One Gaussian step, with what would leave the range left at its edge."""
    from scipy.special import ndtr

    landing, noise = _coefficients(state, mesh[::parts], held)
    centre, std = landing - state.low * mesh[-1] / state.span, np.maximum(noise, 1e-9)
    below = ndtr(((mesh[1:] + mesh[:-1]) / 2 - centre[:, None]) / std[:, None])
    transition = np.diff(below, prepend=0.0, append=1.0, axis=1)
    # The moments of a censored Gaussian, about its centre.
    ends = np.array([-centre, mesh[-1] - centre])
    z = ends / std
    outside = ndtr(z * [[1], [-1]])
    height = np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi) * [[1], [-1]]
    first = (ends * outside + std * height).sum(axis=0)
    second = (ends**2 * outside + std * ends * height).sum(axis=0) + std**2 * (1 - outside.sum(0))
    return transition, centre + first, second - first**2


def _onto_nodes(nodes: Array, shape: Array, mean: Array, variance: Array, width: Array) -> Array:
    """The weights nearest to `shape` in entropy that have the given moments."""
    distance = nodes - mean[:, None]
    scale = np.sqrt(np.maximum(variance, width**2 / 4))[:, None]
    features = np.stack([distance / scale, (distance**2 - variance[:, None]) / scale**2], axis=-1)
    near = np.abs(distance) < 1.6 * width[:, None]
    weights = _tilted(shape + 1e-6 * (near & (shape > 0)), features)
    miss = np.abs(np.einsum("ij,ijk->ik", weights, features)).max(axis=1)
    # Drift with too little noise has no such weights. Two nodes at least keep its mean.
    two_nodes = np.array([np.interp(mean, nodes, unit) for unit in np.eye(len(nodes))]).T
    fallback = np.where((variance <= width**2 / 2)[:, None], two_nodes, shape)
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
    matrices = np.where(matrices > 1e3 * _NEGLIGIBLE, matrices, 0)
    reached = matrices.max(axis=0) > 0
    lowest, highest = reached.argmax(axis=1), count - 1 - reached[:, ::-1].argmax(axis=1)
    own = np.arange(count)
    taps = int((highest - lowest).max()) + 1
    reach = max(int((own - lowest).max()), int((highest - own).max()), 1)
    # A regular band costs half as much for each tap.
    if 2 * reach + 1 <= 1.7 * taps:
        start, taps = own - reach, 2 * reach + 1
    else:
        start = np.minimum(lowest, count - taps)
    padded = np.pad(matrices, ((0, 0), (0, 0), (reach, reach)))
    return Band(start, padded[:, own[:, None], reach + start[:, None] + np.arange(taps)])
