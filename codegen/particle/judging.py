"""The best yardstick that a model has, and how far it can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from yaugen.codegen.gaussian.integration import choose_integration
from yaugen.codegen.grid import method as grid
from yaugen.codegen.grid.yardstick import build_yardstick
from yaugen.codegen.model.stiffness import choose_substeps
from yaugen.codegen.model.types import Model
from yaugen.codegen.particle.yardstick import yardstick_of
from yaugen.codegen.progress import Progress
from yaugen.codegen.trials import Trial

_TRUSTED = 0.5  # of the accuracy: the most noise with which a yardstick can vouch for it
_FEWEST_STEPS = 10  # of a trial


@dataclass(frozen=True)
class Judge:
    name: str
    trials: tuple[Trial, ...]
    integration: tuple[int, int]  # substeps and order
    noise: float = 0.0  # the yardstick's own error, which adds to every score
    notes: tuple[str, ...] = ()

    def target(self, error: float) -> float:
        """The score that a filter with this error would get."""
        return math.hypot(error, self.noise)


def judge_of(model: Model, progress: Progress) -> Judge:
    noise, notes = 0.0, tuple[str, ...]()
    if grid.obstacle(model) is None:
        # The substeps asked for are the candidate's, and must not coarsen the yardstick.
        free = replace(model, options=replace(model.options, substeps=None))
        fine = build_yardstick(free, progress)
        name, trials, fewest = "a fine grid filter", fine.trials, fine.pilot.base.substeps
    else:
        found = yardstick_of(model, progress)
        name = f"a filter of {found.particles} particles" if found.particles else "the exact filter"
        # Half the simulator's substeps leave the std of a step's noise within about 4%.
        trials, noise, fewest = found.trials, found.noise, math.ceil(choose_substeps(model)[0] / 2)
        if noise > _TRUSTED * model.options.accuracy:
            notes = (
                f"The figures are distances from {name}, which is itself off by {noise:.2g} or "
                f"more. That is too noisy to tell whether the accuracy {model.options.accuracy:g} "
                "is met. Check the filter against true states, from `simulate` or from a log.",
            )
    stds = np.median(np.vstack([trial.best["std"] for trial in trials]), axis=0)
    scale = np.maximum(stds, [1e-4 * state.span for state in model.states])
    integration = choose_integration(model, [trial.series for trial in trials], scale, fewest)
    return Judge(name, tuple(trials), integration, noise, notes)


def shortened(trials: Sequence[Trial], steps: float) -> list[Trial]:
    """About this many steps. Long runs are cut first, since filters go astray most at the start."""
    budget = {True: 0.4 * steps, False: 0.6 * steps}
    if sum(len(trial.series) for trial in trials) <= steps:
        return list(trials)
    kept = []
    for trial in trials:
        length = min(len(trial.series), max(int(0.2 * steps), _FEWEST_STEPS))
        if budget[trial.start_up] > 0:
            parts = (trial.series.rows(0, length), trial.best[:length], trial.status[:length])
            kept.append(Trial(*parts, trial.start_up))
            budget[trial.start_up] -= length
    return kept
