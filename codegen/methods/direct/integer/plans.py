"""A linear model's motion and sensors as programs. The coordinates are the states' words."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.graph import (
    TIME,
    Expr,
    Table,
    call,
    combine,
    constant,
    look_up,
    substitute,
    symbol,
)
from yaugen.codegen.expressions.rewriting import Clocks
from yaugen.codegen.filtering.bookkeeping import Timing
from yaugen.codegen.filtering.decorrelation import decorrelation
from yaugen.codegen.filtering.variables import mix_symbol
from yaugen.codegen.fixed import bookkeeping
from yaugen.codegen.fixed.arithmetic import LIMIT
from yaugen.codegen.fixed.lowering import Output, Program, Variable, interval_of, lower
from yaugen.codegen.fixed.scales import LOG_SCALE, Scale, exponent_for, scales_of
from yaugen.codegen.methods.direct import units
from yaugen.codegen.methods.direct.coefficients import Coefficients
from yaugen.codegen.methods.direct.schedule import plan_schedule
from yaugen.codegen.methods.direct.sensors import line_of, whitened
from yaugen.codegen.methods.direct.system import YauSystem
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64, Array

FINE_BITS = 16  # that a mean keeps below its word, so that small steps still add up
_SURPRISE_TOLERANCE = 2.0**-10  # of a sensor's noise


class WordUnits(units.Units):
    def __init__(self, model: Model) -> None:
        super().__init__(model, F64)
        scales = scales_of(model)
        self.centre, self.unit = np.array([(s.offset, s.unit) for s in scales.states]).T
        self.low, self.high = np.array(scales.state_ranges, float).T


class Lowerer:
    """Lowers the programs of one filter, which share their clocks."""

    def __init__(self, model: Model) -> None:
        self.model, self.clocks, self._counts_steps = model, Clocks(), False

    def timing(self) -> Timing:
        return Timing.of(self.model, self.clocks, self._counts_steps)

    def lower(
        self, outputs: Mapping[str, Output], own: Mapping[str, Variable] | None = None
    ) -> Program:
        program = lower(outputs, {**self._variables(), **(own or {})})
        self._counts_steps |= program.uses(TIME)
        return program

    def size_of(self, expr: Expr) -> float:
        variables = self._variables().items()
        return interval_of(
            expr, {n: tuple(v.scale.value([v.low, v.high]).tolist()) for n, v in variables}
        ).size

    def _variables(self) -> dict[str, Variable]:
        found = bookkeeping.variables(self.model, self.clocks)
        for index, state in enumerate(self.model.states):
            local = bookkeeping.state_variable(self.model, index).name
            found[state.name] = Variable(local, Scale(1.0), -LIMIT, LIMIT)
        for index, sensor in enumerate(self.model.sensors):
            found[sensor.name] = bookkeeping.reading_variable(self.model, index)
        return found


@dataclass(frozen=True)
class Motion:
    moves: Program  # move{i}, what a step adds to a mean
    factors: tuple[int, ...]  # from each of those to the mean's own fine unit
    matrix: Array  # the transition beside the noise's root, with zero where `entries` has it
    entries: Program  # entry{i}_{j}, the part of `matrix` that changes
    horizon: int | None  # steps that its tables cover, if they end

    @property
    def varying(self) -> list[tuple[int, int]]:
        return [
            (i, j)
            for i, j in np.ndindex(self.matrix.shape)
            if f"entry{i}_{j}" in self.entries.outputs
        ]


def plan_motion(system: YauSystem, lowerer: Lowerer, words: WordUnits) -> Motion:
    model, coefficients = system.model, Coefficients(system, words)
    layout, n, horizon = coefficients.layout, len(model.states), None
    if model.continuous:
        row, horizon = _solved_row(coefficients, lowerer.clocks)
    else:
        row = coefficients.discrete()
        mixing = np.linalg.cholesky(np.array(model.state_correlation))
        stds = [
            state.noise / unit
            for state, unit in zip(model.states, words.unit.tolist(), strict=True)
        ]
        row[layout.noise : layout.growth] = [
            stds[i] * mixing[i, j].item() for i, j in np.ndindex(n, n)
        ]
    change, shift, root, response = layout.parts(
        np.array([lowerer.clocks.apply(e) for e in row], object)
    )
    drives = [lowerer.clocks.apply(drive) for drive in coefficients.drives.values()]
    sources = [*(symbol(state.name) for state in model.states), *drives]

    moves, factors = {}, []
    for i in range(n):
        gains = zip((*change[i], *response[i]), sources, strict=True)
        move = shift[i] + combine((1.0, gain * source) for gain, source in gains)
        size = min(max(lowerer.size_of(move), 2.0 ** (29 - FINE_BITS)), LIMIT)
        moves[f"move{i}"] = Output(move, Scale(2.0 ** exponent_for(size)))
        factors.append(2 ** (FINE_BITS + exponent_for(size)))
    both = np.hstack([change + np.eye(n), root])
    entries = {
        f"entry{i}_{j}": Output(entry, wide=True)
        for (i, j), entry in np.ndenumerate(both)
        if entry.number is None
    }
    matrix = np.array([[entry.number or 0.0 for entry in line] for line in both])
    return Motion(lowerer.lower(moves), tuple(factors), matrix, lowerer.lower(entries), horizon)


def _solved_row(coefficients: Coefficients, clocks: Clocks) -> tuple[list[Expr], int | None]:
    """One step's coefficients, with the noise as its root. Those that change are tables."""
    model, layout = coefficients.model, coefficients.layout
    schedule = plan_schedule(coefficients, units.Lowerer(model, F64))
    rows = schedule.rows.copy()
    for row in rows:
        row[layout.noise : layout.growth] = _root(layout.parts(row)[2]).ravel()
    if schedule.period:
        cycles = symbol(TIME) / schedule.period
        place = clocks.apply(cycles - call("floor", cycles))
    else:
        place = symbol(TIME) / (model.dt * max(len(rows) - 1, 1))
    places = tuple(np.linspace(0, 1, len(rows)).tolist())
    found = [
        look_up(Table("step", places, tuple(column.tolist())), place)
        if np.ptp(column) > 1e-9 * np.abs(column).max()
        else constant(column[0])
        for column in rows.T
    ]
    return found, len(rows) if schedule.kind == "horizon" else None


def _root(covariance: Array) -> Array:
    """Cholesky's, also of a singular matrix."""
    rest, root = covariance.copy(), np.zeros_like(covariance)
    for j in range(len(rest)):
        if rest[j, j] > 1e-12 * abs(covariance[j, j]):
            root[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
            rest -= np.outer(root[:, j], root[:, j])
    return root


@dataclass(frozen=True, eq=False)
class SensorPlan:
    name: str
    fit: Program  # `surprise`, in stds of the noise, and the log-likelihood's `offset`
    slopes: Program  # slope{j}
    usual_slopes: list[float | None]  # after all earlier sensors; None for one that changes
    earlier: tuple[int, ...]  # these two are from `decorrelation`
    mixing: Array  # in words


def plan_sensor(lowerer: Lowerer, words: WordUnits, index: int) -> SensorPlan:
    model = lowerer.model
    residual, offset = map(lowerer.clocks.apply, whitened(model, words, index))
    earlier, mixing = decorrelation(model, index)
    scale = Scale(2.0 ** exponent_for(float(np.abs(mixing).max())))
    shares, mixes, all_used = scale.words(mixing), {}, {}
    for k, column in zip((*earlier, index), shares.T.tolist(), strict=True):
        mixes[mix_symbol(k)] = Variable(f"mix{k}", scale, min(column), max(column))
        all_used[mix_symbol(k)] = constant(scale.unit * column[-1])
    slopes = line_of(residual, words)[1]
    fit = {
        "surprise": Output(residual, tolerance=_SURPRISE_TOLERANCE, wide=True),
        "offset": Output(offset, LOG_SCALE),
    }
    return SensorPlan(
        model.sensors[index].name,
        lowerer.lower(fit, mixes),
        lowerer.lower(
            {f"slope{j}": Output(slope, wide=True) for j, slope in enumerate(slopes)}, mixes
        ),
        [substitute(slope, all_used).number for slope in slopes],
        earlier,
        shares.astype(np.int32),
    )
