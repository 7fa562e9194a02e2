"""Where a fixed grid puts its nodes: close together where the posterior is narrow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.grid.sizes import NARROW_VARIANCE
from yaugen.codegen.model.types import Model, State
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.trials import Trial

_MESH = np.linspace(0, 1, 257)
_STEEPEST = 0.2  # change of the width along the axis; quadrature needs smooth spacing
_SAMPLES = 1500


@dataclass(frozen=True)
class Widths:
    """One axis, in spans from the low end."""

    profile: Array  # the posterior's usual std at each point of _MESH
    visited: Array  # posterior means
    step_noise: Array  # the std of one step from each of them

    def nodes_for(self, per_std: float) -> int:
        return math.ceil(per_std * np.mean(1 / self.profile)) + 1

    def places(self, nodes: int) -> tuple[float, ...]:
        """In cells of the mean size. Rounding makes them the same on every machine."""
        density = 1 / self.profile
        count = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
        spans = np.interp(np.linspace(0, count[-1], nodes), count, _MESH)
        return tuple(np.round(spans * (nodes - 1), 3).tolist())

    def reach(self, nodes: int) -> int:
        """Nodes on each side that one step's noise needs, at most places visited."""
        places = np.array(self.places(nodes)) / (nodes - 1)
        spacing = np.interp(self.visited, places, np.gradient(places))
        std = float(np.quantile(self.step_noise / spacing, 0.9))
        return 1 if std**2 <= NARROW_VARIANCE else math.ceil(4 * std)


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
    profile = np.interp(_MESH, _MESH[seen], profile)
    profile = (profile + _STEEPEST * np.abs(_MESH[:, None] - _MESH)).min(axis=1)

    values = {other.name: best["mean"][:, k] for k, other in enumerate(model.states)}
    noise = evaluate(state.noise, values) * (model.dt**0.5 if model.continuous else 1)
    return Widths(profile, mean, noise / state.span)
