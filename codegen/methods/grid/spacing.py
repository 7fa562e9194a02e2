"""Where a fixed grid puts its nodes: close together where the posterior is narrow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.judging.trials import Trial
from yaugen.codegen.model.types import GaussianSensor, Model, State
from yaugen.codegen.numerics.formats import Array

_MESH = np.linspace(0, 1, 257)
_STEEPEST = 0.2  # change of the width along the axis; quadrature needs smooth spacing
_NARROW_NOISE = 0.75  # in cells; three weights can still stand for it
_SAMPLES = 1500
_SELDOM = 1.25  # how much coarser the nodes may be where few runs go
_ROAMING = 0.25  # of the length visited, on each side


@dataclass(frozen=True)
class Widths:
    """One axis, in spans from the low end."""

    profile: Array  # the posterior's usual std at each point of _MESH
    visited: Array  # posterior means
    step_noise: Array  # the std of one step from each of them

    def nodes_for(self, per_std: float, narrow: bool) -> int:
        return math.ceil(np.mean(self._density(per_std, narrow))) + 1

    def places(self, nodes: int, per_std: float, narrow: bool) -> tuple[float, ...]:
        """In cells of the mean size. Rounding makes them the same on every machine."""
        density = self._density(per_std, narrow)
        count = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
        spans = np.interp(np.linspace(0, count[-1], nodes), count, _MESH)
        return tuple(np.round(spans * (nodes - 1), 3).tolist())

    def _density(self, per_std: float, narrow: bool) -> Array:
        """Nodes to a span. With `narrow`, few enough that a step spreads to neighbours only."""
        most = _NARROW_NOISE / max(self.step_noise.max(), 1e-9) if narrow else math.inf
        return np.minimum(per_std / self.profile, most)

    def noise_is_narrow(self) -> bool:
        """Whether one step's noise is mostly well within the posterior."""
        usual = np.interp(self.visited, _MESH, self.profile)
        return bool(np.median(self.step_noise / usual) < 0.6)

    def reach(self, places: Sequence[float]) -> int:
        """Nodes on each side that one step's noise needs, at most places visited."""
        spans = np.array(places) / places[-1]
        spacing = np.interp(self.visited, spans, np.gradient(spans))
        std = float(np.quantile(self.step_noise / spacing, 0.9))
        return 1 if std <= _NARROW_NOISE else math.ceil(4 * std)


def widths_of(model: Model, state: State, trials: Sequence[Trial]) -> Widths:
    best = np.concatenate([trial.best for trial in trials])
    best = best[:: -(-len(best) // _SAMPLES)]
    index = model.states.index(state)
    mean = (best["mean"][:, index] - state.low) / state.span
    std = np.maximum(best["std"][:, index] / state.span, 1e-5)

    # At each point, the posteriors that cover it count, and the narrow ones most.
    cover = np.exp(-0.5 * ((_MESH[:, None] - mean) / np.maximum(std, _MESH[1])) ** 2) / std
    seen = cover.sum(axis=1) > 1e-3 * cover.sum(axis=1).max()
    profile = np.sqrt(cover[seen].sum(axis=1) / (cover[seen] @ std**-2))
    profile = _extended(np.interp(_MESH, _MESH[seen], profile), mean.min(), mean.max())
    if _seen_alone(model, state):
        profile = np.minimum(profile, _beyond_the_runs(model, state, mean.min(), mean.max()))
    else:
        profile = np.full_like(_MESH, np.quantile(std, 0.3))
    profile = (profile + _STEEPEST * np.abs(_MESH[:, None] - _MESH)).min(axis=1)

    values = {other.name: best["mean"][:, k] for k, other in enumerate(model.states)}
    noise = evaluate(state.noise, values) * (model.dt**0.5 if model.continuous else 1)
    return Widths(profile, mean, noise / state.span)


def _seen_alone(model: Model, state: State) -> bool:
    """Otherwise the width depends on more than this axis, and its pattern in a few runs is luck."""
    seen = (sensor.log_likelihood.symbols - {sensor.name} for sensor in model.sensors)
    return all(symbols == {state.name} for symbols in seen if state.name in symbols)


def _beyond_the_runs(model: Model, state: State, low: float, high: float) -> Array:
    """The std at which a Kalman filter would settle, as far again as other runs may well roam."""
    if not state.noise.symbols <= {state.name}:
        return np.full_like(_MESH, np.inf)
    margin, step = _ROAMING * (high - low), 1e-4
    at = state.low + state.span * np.clip(_MESH, max(low - margin, 0), min(high + margin, 1 - step))
    information = np.zeros_like(at)
    for sensor in model.sensors:
        if isinstance(sensor, GaussianSensor) and state.name in sensor.residual.symbols:
            values = evaluate(sensor.value, {state.name: np.array([at, at + step * state.span])})
            noise = evaluate(sensor.noise, {state.name: at})
            information += (np.diff(values, axis=0)[0] / (step * noise)) ** 2
    added = (evaluate(state.noise, {state.name: at}) / state.span) ** 2
    added = added * (model.dt if model.continuous else 1)
    with np.errstate(all="ignore"):
        settled = np.sqrt(np.sqrt(added**2 / 4 + added / information) - added / 2)
    return np.where(((low > _MESH) | (high < _MESH)) & (settled > 0), _SELDOM * settled, np.inf)


def _extended(profile: Array, low: float, high: float) -> Array:
    """Other runs will roam further than these, so a narrowing towards their ends goes on."""
    step = max(0.2 * (high - low), _MESH[1])
    for end, inward in ((low, step), (high, -step)):
        at_end, inside = np.interp([end, end + inward], _MESH, profile)
        further = np.clip((end - _MESH) / inward, 0, 1)
        narrowed = at_end * np.clip(at_end / inside, 0.6, 1) ** further
        profile = np.where(further > 0, np.minimum(profile, narrowed), profile)
    return profile
