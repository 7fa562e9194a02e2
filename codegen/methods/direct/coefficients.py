"""The off-line equations: what one step does to any Gaussian in the gauged density."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME, ZERO, Expr, constant, substitute, symbol
from yaugen.codegen.filtering.bookkeeping import initial_inputs
from yaugen.codegen.methods.direct.system import YauSystem
from yaugen.codegen.methods.direct.units import Units
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array


@dataclass(frozen=True)
class Layout:
    """Where each part of a step's coefficients starts.

    A mean m becomes m + change m + shift + response drives, a covariance P becomes
    (I + change) P (I + change)^T + noise, and the logarithm of a weight grows by `growth`.
    """

    states: int
    drives: int

    @property
    def shift(self) -> int:
        return self.states**2

    @property
    def noise(self) -> int:
        return self.shift + self.states

    @property
    def growth(self) -> int:
        return self.noise + self.states**2

    @property
    def response(self) -> int:
        return self.growth + 1

    @property
    def width(self) -> int:
        return self.response + self.states * self.drives

    def parts(self, row: Array) -> tuple[Array, Array, Array, Array]:
        """Change, shift, noise and response."""
        n = self.states
        return (
            row[: self.shift].reshape(n, n),
            row[self.shift : self.noise],
            row[self.noise : self.growth].reshape(n, n),
            row[self.response :].reshape(n, self.drives),
        )


class Coefficients:
    """The linear system that the gauge leaves, in the filter's coordinates."""

    def __init__(self, system: YauSystem, units: Units) -> None:
        self.model: Model = system.model
        model, unit = self.model, units.unit.tolist()
        every = range(len(unit))
        self.matrix = [[system.matrix[i][j] * (unit[j] / unit[i]) for j in every] for i in every]
        noises = [state.noise / unit[i] for i, state in enumerate(model.states)]
        self.noise = [
            [noises[i] * noises[j] * model.state_correlation[i][j] for j in every] for i in every
        ]
        offsets = [self._offset(system, units, i) for i in every]
        self.growth = -system.decay if system.decay_is_uniform else ZERO

        # Inputs, and time in a discrete model, reach the mean on-line, as drives.
        online = {signal.name for signal in model.inputs} | (set() if model.continuous else {TIME})
        self.drives = {i: e for i, e in enumerate(offsets) if not e.symbols.isdisjoint(online)}
        self.offset = [ZERO if i in self.drives else e for i, e in enumerate(offsets)]
        self.layout = Layout(len(unit), len(self.drives))
        if model.continuous:
            self._take_time_off_line()

    def _offset(self, system: YauSystem, units: Units, i: int) -> Expr:
        moved = system.offset[i]
        for entry, centre in zip(system.matrix[i], units.centre.tolist(), strict=True):
            moved += entry * centre
        own = 0.0 if self.model.continuous else float(units.centre[i])
        return (moved - own) / float(units.unit[i])

    def _take_time_off_line(self) -> None:
        """What a drive does with the inputs at rest is integrated; the rest holds at mid-step."""
        names = (signal.name for signal in self.model.inputs)
        rest = dict(zip(names, map(constant, initial_inputs(self.model)), strict=True))
        halfway = {TIME: symbol(TIME) + self.model.dt / 2}
        for i, drive in self.drives.items():
            if TIME in drive.symbols:
                self.offset[i] = substitute(drive, rest)
                self.drives[i] = substitute(drive - self.offset[i], halfway)

    @property
    def expressions(self) -> list[Expr]:
        """All that the coefficients depend on."""
        matrices = (entry for matrix in (self.matrix, self.noise) for r in matrix for entry in r)
        return [*matrices, *self.offset, self.growth]

    def discrete(self) -> list[Expr]:
        """A row, for a model in discrete time."""
        every = range(self.layout.states)
        return [
            *(self.matrix[i][j] - float(i == j) for i in every for j in every),
            *self.offset,
            *(entry for row in self.noise for entry in row),
            ZERO,
            *(constant(i == driven) for i in every for driven in self.drives),
        ]

    def solve(self, starts: Array) -> Array:
        """A row for the step that begins at each time."""
        if not self.model.continuous:
            return np.stack([evaluate(e, {TIME: starts}) for e in self.discrete()], axis=-1)
        from scipy.integrate import solve_ivp

        n, dt, layout = self.layout.states, self.model.dt, self.layout
        pushed = np.eye(n)[:, list(self.drives)]
        expressions = self.expressions
        varying = [k for k, entry in enumerate(expressions) if entry.number is None]
        values = np.tile([entry.number or 0.0 for entry in expressions], (len(starts), 1))

        def rates(fraction: float, flat: Array) -> Array:
            for k in varying:
                values[:, k] = evaluate(expressions[k], {TIME: starts + fraction * dt})
            D, G = values[:, : 2 * n * n].reshape(-1, 2, n, n).swapaxes(0, 1)
            rows = flat.reshape(len(starts), -1)
            change = rows[:, : layout.shift].reshape(-1, n, n)
            spreading = D @ rows[:, layout.noise : layout.growth].reshape(-1, n, n)
            parts = (
                D + D @ change,
                (D @ rows[:, layout.shift : layout.noise, None])[..., 0] + values[:, -1 - n : -1],
                spreading + spreading.swapaxes(1, 2) + G,
                values[:, -1],
                D @ rows[:, layout.response :].reshape(len(rows), n, layout.drives) + pushed,
            )
            return np.hstack([dt * part.reshape(len(rows), -1) for part in parts]).ravel()

        start = np.zeros(len(starts) * layout.width)
        # With a jump in time the steps would shrink without end at a tolerance near zero.
        slack = 1e-14 * np.abs(rates(0.5, start)) + 1e-24
        found = solve_ivp(rates, (0, 1), start, "DOP853", t_eval=[1], rtol=1e-11, atol=slack)
        if not (found.success and np.isfinite(found.y).all()):
            raise self.model.error(
                "dt", "the off-line equations cannot be solved over one step. Shorten it."
            )
        return np.asarray(found.y[:, -1].reshape(len(starts), -1))
