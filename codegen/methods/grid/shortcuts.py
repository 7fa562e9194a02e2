"""Which of the savings of floating point a model can take at an accuracy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.judging.trials import Trial
from yaugen.codegen.methods.grid.detail import visited
from yaugen.codegen.methods.grid.sizes import Sizes
from yaugen.codegen.methods.grid.stretch import steps_to_save
from yaugen.codegen.model.types import GaussianSensor, Model, State
from yaugen.codegen.numerics.falloff import squarings_for

_HIGHEST_SKIRT = 2e-3
_QUICK_REFILL = 0.1  # a step's noise over the usual std, from which cut tails soon grow back
# In usual stds, by whether there is a window. In a longer box, what is cut may be the true one of
# many candidates. A fixed grid does not zoom out, so cutting would also wear a wide density down.
_COMPACT = {True: 64, False: 24}


def with_shortcuts(
    sizes: Sizes, model: Model, axes: Sequence[State], trials: Sequence[Trial], accuracy: float
) -> Sizes:
    sizes = replace(sizes, squarings=squarings_for(accuracy))
    if sizes.window:
        runs = [trial.series for trial in trials]
        sizes = replace(sizes, stretch_every=steps_to_save(model, axes, runs, accuracy))
    best = np.concatenate([trial.best for trial in trials])
    indices = [model.states.index(state) for state in axes]
    usual = np.median(best["std"][:, indices], axis=0) + np.finfo(float).tiny
    slowness = min(_refill(model, axes, usual.tolist(), trials) / _QUICK_REFILL, 1) ** 2
    # A window's kernels have ripples, which makes its cut tails matter more.
    skirt = min(0.4 * accuracy**2, _HIGHEST_SKIRT) * (1 if sizes.window else 2)
    if not all(isinstance(sensor, GaussianSensor) for sensor in model.sensors):
        skirt /= 4  # heavy tails leave shoulders, where the state now and then turns out to be
    skirt = float(f"{skirt * slowness:.0e}")
    if not skirt > sizes.floor:
        return sizes
    compact = []
    for a, (state, index) in enumerate(zip(axes, indices, strict=True)):
        spans = _COMPACT[sizes.window] * usual[a] / state.span
        if sizes.window:
            compact.append(float(f"{spans:.2g}"))
        else:
            places = np.array(sizes.places[a]) / sizes.places[a][-1]
            at = (best["mean"][:, index] - state.low) / state.span
            compact.append(round(spans / np.median(np.interp(at, places, np.gradient(places)))))
    return replace(sizes, skirt=skirt, compact=tuple(compact))


def _refill(
    model: Model, axes: Sequence[State], usual: list[float], trials: Sequence[Trial]
) -> float:
    """Noise over std on the slowest axis. One that another axis drives is as quick as that."""
    points = visited(model, [trial.series for trial in trials])
    length = model.dt**0.5 if model.continuous else 1
    ratios = {
        state.name: length * float(np.nanmedian(np.abs(evaluate(state.noise, points)))) / std
        for state, std in zip(axes, usual, strict=True)
    }
    return min(
        max(ratios[name] for name in ratios.keys() & {state.name, *state.dynamics.symbols})
        for state in axes
    )
