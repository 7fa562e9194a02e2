"""Whether a density has a Gaussian's shape, which right moments do not show."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from yaugen.codegen.judging.trials import steps_of, wrapped
from yaugen.codegen.methods.referee.judge import Judge
from yaugen.codegen.numerics.formats import Array

_PLACES = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])  # of the quantiles compared, in stds
_STEPS, _RUNS, _STRIDE = 120, 4, 4
_LEAST_LIMIT = 0.1  # the quantiles themselves are good to about half of this


def shape_doubt(judge: Judge) -> str | None:
    rms = np.sqrt(np.mean(np.array(list(_quantile_misses(judge))) ** 2, axis=0))
    if rms.max() <= max(3 * judge.model.options.accuracy, _LEAST_LIMIT):
        return None
    name = judge.model.states[int(rms.argmax())].name
    return f"assumes a Gaussian, and the quantiles of {name} are {rms.max():.2g} stds from one"


def _quantile_misses(judge: Judge) -> Iterator[Array]:
    """At every few steps and for each state, the worst distance from a Gaussian's quantiles."""
    design = judge.reference.design
    states, levels = design.model.states, [np.float64(NormalDist().cdf(z)) for z in _PLACES]
    spans = np.array([state.span for state in states])
    for run in judge.runs[:_RUNS]:
        engine, series = design.reference(), run.rows(0, _STEPS)
        for step, (_, result) in enumerate(steps_of(design, engine, series)):
            if step % _STRIDE == 0:
                found = [[engine.quantile(i, p) for i in range(len(states))] for p in levels]
                expected = result["mean"] + _PLACES[:, None] * result["std"]
                apart = wrapped(design.model, np.array(found) - expected)
                yield np.abs(apart).max(axis=0) / np.maximum(result["std"], 1e-4 * spans)
