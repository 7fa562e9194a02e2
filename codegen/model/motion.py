"""One step of the true state, for one run in floats or for many in arrays.

In continuous time, drift and noise take turns (Strang splitting): the step is cut into equal
parts, each with an Ito kick of noise in its middle, and between kicks the drift is followed by
the Runge-Kutta-Merson method with error control.
"""

import math
from typing import Any

import numpy as np

from yaugen.codegen.expressions.graph import TIME, ZERO, Expr, call, constant, substitute, symbol
from yaugen.codegen.model.tape import Tape
from yaugen.codegen.model.types import Model, State

_LENGTH = "length of the part"  # with spaces, so that it is no name of the user's
_MOVE_TOLERANCE = 1e-5  # of the distance moved
_NOISE_TOLERANCE = 1e-3  # of the noise over the same time
_RANGE_TOLERANCE = 1e-11


class Motion:
    """`kicks` is the number of parts, and `finest` the most pieces that the drift may take."""

    def __init__(self, model: Model, runs: int, kicks: int = 1, finest: int = 1) -> None:
        self._model, self._runs, self._kicks = model, runs, kicks
        self._shortest, self._piece = model.dt / finest, model.dt
        noisy = [i for i, state in enumerate(model.states) if state.noise is not ZERO]
        self._mixing = np.linalg.cholesky(np.array(model.state_correlation)[np.ix_(noisy, noisy)])
        shocks = {model.states[i].name: f"shock {i}" for i in noisy}
        names = [*(s.name for s in model.states), *(u.name for u in model.inputs), TIME]

        # If drift and noise are constant over the step, the drift goes in with the kick.
        changing = {TIME, *(state.name for state in model.states)}
        self._flow = None
        varying = any((s.dynamics.symbols | s.noise.symbols) & changing for s in model.states)
        if model.continuous and varying and any(s.dynamics is not ZERO for s in model.states):
            self._flow = Tape(_merson_step(model), [*names, _LENGTH], runs > 1)
        part, kicked = model.dt / kicks, []
        for state in model.states:
            shock = state.noise * symbol(shocks[state.name]) if state.name in shocks else ZERO
            if model.continuous:
                drift = ZERO if self._flow else state.dynamics
                moved = symbol(state.name) + drift * part + shock * math.sqrt(part)
            else:
                moved = state.dynamics + shock
            kicked.append(_confine(state, moved))
        self._kick = Tape(kicked, [*names, *shocks.values()], runs > 1)

    def step(
        self, states: list[Any], inputs: list[Any], t: float, rng: np.random.Generator
    ) -> list[Any]:
        """The states at `t + dt`, from those at `t`."""
        normal = self._mixing @ rng.standard_normal((self._kicks, len(self._mixing), self._runs))
        shocks = normal if self._runs > 1 else normal[..., 0].tolist()
        if not self._model.continuous:
            return self._kick([*states, *inputs, t, *shocks[0]])
        part, now = self._model.dt / self._kicks, 0.0
        if len(self._mixing) or self._flow is None:
            for index, shock in enumerate(shocks):
                middle = (index + 0.5) * part
                states = self._follow_drift(states, inputs, t + now, middle - now)
                states, now = self._kick([*states, *inputs, t + middle, *shock]), middle
        return self._follow_drift(states, inputs, t + now, self._model.dt - now)

    def _follow_drift(
        self, states: list[Any], inputs: list[Any], t: float, duration: float
    ) -> list[Any]:
        while self._flow and duration > 0:
            length = duration / math.ceil(duration / self._piece)
            *moved, errors = self._flow([*states, *inputs, t, length])
            error = float(np.max(errors)) if self._runs > 1 else errors
            # A jump in the drift never meets the tolerance, so the shortest piece always passes.
            if error <= 1 or self._piece <= self._shortest:
                states, t, duration = moved, t + length, duration - length
                if math.isnan(error) and any(np.isnan(value).any() for value in states):
                    break  # for the caller to report
            growth = min(max(0.8 * (error + 1e-9) ** -0.25, 0.1), 4) if error >= 0 else 0.1
            self._piece = max(length * growth, self._shortest)
        return states


def _confine(state: State, value: Expr) -> Expr:
    """`value` wrapped or clamped into the range."""
    if state.periodic:
        value = _wrap(state, value)
    return call("min", call("max", value, constant(state.low)), constant(state.high))


def _wrap(state: State, value: Expr) -> Expr:
    return value - state.span * call("floor", (value - state.low) / state.span)


def _merson_step(model: Model) -> list[Expr]:
    """The states after one piece, and last the worst ratio of error to tolerance."""
    length = symbol(_LENGTH)
    slopes: list[list[Expr]] = [[] for _ in model.states]

    def moves(*weights: float) -> list[Expr]:
        return [
            length * sum((w * k for w, k in zip(weights, own, strict=True)), ZERO) for own in slopes
        ]

    for weights in ((), (1 / 3,), (1 / 6, 1 / 6), (1 / 8, 0, 3 / 8), (1 / 2, 0, -3 / 2, 2)):
        stage = {TIME: symbol(TIME) + sum(weights) * length}
        for state, move in zip(model.states, moves(*weights), strict=True):
            if move is not ZERO:
                confine = _wrap if state.periodic else _confine
                stage[state.name] = confine(state, symbol(state.name) + move)
        for state, own in zip(model.states, slopes, strict=True):
            own.append(substitute(state.dynamics, stage))
    ends, worst = [], ZERO
    totals, errors = moves(1 / 6, 0, 0, 2 / 3, 1 / 6), moves(2 / 30, 0, -9 / 30, 8 / 30, -1 / 30)
    for state, move, error in zip(model.states, totals, errors, strict=True):
        ends.append(_confine(state, symbol(state.name) + move))
        tolerance = (
            _MOVE_TOLERANCE * call("abs", move)
            + _NOISE_TOLERANCE * state.noise * call("sqrt", length)
            + _RANGE_TOLERANCE * state.span
        )
        worst = call("max", worst, call("abs", error / tolerance))
    return [*ends, worst]
