"""Drift that depends only weakly on its own axis, such as light damping.

Such drift would need the scatter at every step. Instead each line of nodes moves as its middle
does, which takes a shear or no pass at all, and the stretch that this leaves out is saved up.
"""

from collections.abc import Sequence

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import Expr, substitute, symbol
from yaugen.codegen.methods.grid.detail import visited
from yaugen.codegen.methods.grid.symbols import middle_symbol
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.types import Model, State

_FEWEST_STEPS, _MOST_STEPS = 4, 32
_SHARE = 0.1  # of the accuracy, that the saved stretch may reach


def saved_stretch(
    model: Model, axes: Sequence[State], every: int
) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The dynamics of a step, and the moves that are left to make `every` so many steps."""
    rates, moves = {state.name: state.dynamics for state in model.states}, {}
    for a, state in enumerate(axes):
        if every > 1 and state.name in state.dynamics.symbols:
            rates[state.name] = substitute(state.dynamics, {state.name: symbol(middle_symbol(a))})
            moves[state.name] = (every * model.dt) * (state.dynamics - rates[state.name])
    return rates, moves


def steps_to_save(
    model: Model, axes: Sequence[State], runs: Sequence[Series], accuracy: float
) -> int:
    """How long the stretch can wait, wherever on its axis a node lies; 1 if it cannot."""
    if not model.continuous:
        return 1
    points, steepest = visited(model, runs), 0.0
    for state in axes:
        along = np.linspace(state.low, state.high, 257)[:, None]
        rates = evaluate(state.dynamics, points | {state.name: along})
        slopes = np.diff(rates, axis=0) / np.diff(along, axis=0)
        steepest = max(steepest, float(np.nan_to_num(np.abs(slopes), nan=np.inf).max()))
    steps = _SHARE * accuracy / (steepest * model.dt) if steepest else 0
    return int(min(steps, _MOST_STEPS)) if steps >= _FEWEST_STEPS else 1
