"""An extended, sigma-point or Gaussian sum filter with its sizes fixed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from yaugen.codegen import bookkeeping
from yaugen.codegen.expressions.lowering import Program
from yaugen.codegen.gaussian import axes, logarithm, plans, regrouping, starts, summit
from yaugen.codegen.gaussian.programs import Lowerer, mentions, price
from yaugen.codegen.gaussian.rules import Rule, rule_named
from yaugen.codegen.gaussian.structure import nonlinear_states
from yaugen.codegen.gaussian.transition import transition
from yaugen.codegen.interface import Design, Engine, Member
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.constants import constants
from yaugen.codegen.numerics.formats import Array, Format

_SCRATCH = ("images", "errors", "slopes", "views", "merged")


@dataclass(frozen=True)
class Sizes:
    substeps: int = 1
    order: int = 4  # of the Runge-Kutta rule
    rule: str | None = None  # None linearises at the mean
    components: int = 1
    manner: str = "gentle"  # of merging and splitting
    rounds: int = 0  # of merging and splitting before the motion; one always follows it


class GaussianDesign(Design):
    template = "gaussian/filter.c.j2"

    def __init__(self, method: str, model: Model, number_format: Format, sizes: Sizes) -> None:
        self.method, self.model, self.format, self.sizes = method, model, number_format, sizes
        self.axes = axes.Axes(model, number_format)
        self.is_sum, self.manner = sizes.components > 1, regrouping.MANNERS[sizes.manner]
        lowerer, has_points = (
            Lowerer(model, number_format, plans.variables(model)),
            bool(sizes.rule),
        )
        step = transition(model, sizes.substeps, sizes.order)
        self.motion = plans.plan_motion(lowerer, step, has_points)
        self.sensors = [
            plans.plan_sensor(lowerer, k, has_points) for k in range(len(model.sensors))
        ]
        self.timing, self._programs = lowerer.timing(), lowerer.programs

        self.senses_at_points = any(plan.at_points for plan in self.sensors)
        self.rule: Rule | None = None
        if self.motion.at_points or self.motion.scales_at_points or self.senses_at_points:
            exact = rule_named(sizes.rule or "", len(model.states))
            self.rule = Rule(*(table.astype(number_format.real) for table in vars(exact).values()))
        # Where a step is this short, calls and loops would be a third of it.
        small = len(model.states) <= 3 and len(self.sensors) <= 3
        plain = sum(len(program.operations) for program in self._programs) <= 100
        self.unrolled = small and plain and not self.is_sum and not self.rule
        base = np.zeros((len(model.states),) * 2) if self.motion.base is None else self.motion.base
        self.base = self._floored(base[np.tril_indices(len(base))]).astype(number_format.real)
        self.prior = self._in_format(starts.prior_start(model, sizes.components))
        self.anywhere = self._in_format(starts.anywhere_start(model, sizes.components))
        bent = nonlinear_states(model) if sizes.components > 2 else set()
        self.split_states = [
            i for i, s in enumerate(model.states) if s.name in bent and not self.axes.all[i].known
        ]

    def _floored(self, packed: Array) -> Array:
        factors, (rows, columns) = packed.copy(), np.tril_indices(len(self.model.states))
        factors[np.abs(factors) < self.format.info.tiny] = 0
        factors[..., rows == columns] = np.maximum(factors[..., rows == columns], self.axes.least)
        return factors

    def _in_format(self, start: starts.Start) -> starts.Start:
        real, factors = self.format.real, self._floored(start.factors)
        # Rounding hides the last bits of a fit, which differ between machines.
        rounded = np.vectorize(lambda value: float(f"{value:.12g}"), otypes=[real])
        return starts.Start(rounded(start.weights), rounded(start.means), rounded(factors))

    def reference(self) -> Engine:
        # They import this module.
        from yaugen.codegen.gaussian.single import SingleFilter
        from yaugen.codegen.gaussian.sum import SumFilter

        return SumFilter(self) if self.is_sum else SingleFilter(self)

    def members(self) -> tuple[Member, ...]:
        n, sensors, most = len(self.model.states), len(self.sensors), self.sizes.components
        each = (most,) if self.is_sum else ()
        summed, points = most * self.is_sum, len(self.rule.points) if self.rule else 0
        columns = n if self.motion.shears and not self.unrolled else 0
        every = [
            *bookkeeping.members(self.model, self.timing),
            Member("doubt", "int32_t", (sensors,), "grows while a sensor disagrees"),
            Member("edge", "uint32_t", (0,) if self.is_sum else (), "the status of the mean"),
            Member("count", "int32_t", () if self.is_sum else (0,), "components in use"),
            Member("weight", "real", (summed,), "they sum to 1"),
            Member("mean", "real", (*each, n), "in the model's units"),
            Member("factor", "real", (*each, n, n), "the covariance, as L D L'"),
            Member("images", "real", (max(points, columns), n), "scratch"),
            Member("errors", "real", (points * self.senses_at_points,), "scratch"),
            Member("slopes", "real", (summed * bool(sensors or self.split_states), n), "scratch"),
            Member("views", "real", (summed * bool(sensors), 3), "scratch"),
            Member("merged", "int32_t", (summed * bool(self.split_states),), "scratch"),
        ]
        return tuple(member for member in every if 0 not in member.shape)

    def state_names(self) -> list[str]:
        return [member.name for member in self.members() if member.name not in _SCRATCH]

    def read_state(self, struct: Array) -> dict[str, Array]:
        state = {name: np.array(struct[name]) for name in self.state_names()}
        rows, columns = np.tril_indices(len(self.model.states))
        state["factor"] = state["factor"][..., rows, columns]
        if self.is_sum:
            state |= {name: state[name][: state["count"]] for name in ("weight", "mean", "factor")}
        return state

    def programs(self) -> list[Program]:
        return self._programs

    def context(self) -> dict[str, Any]:
        return {
            "timing": self.timing,
            "axes": self.axes.all,
            "limits": axes,
            "regrouping": regrouping,
            "motion": self.motion,
            "rule": self.rule,
            "climbs": summit.CLIMBS,
            "mentions": mentions,
            "constants": constants(self.format),
            "log_series": logarithm.SERIES[self.format.name],
            "unrolled": self.unrolled,
        }

    def summary(self) -> str:
        count = self.sizes.components
        text = f"A sum of up to {count} Gaussians" if self.is_sum else "One Gaussian"
        if self.rule:
            text += f", with {len(self.rule.points)} {self.sizes.rule} points"
        elif nonlinear_states(self.model):
            text += ", linearised at its mean"
        else:
            text += ", by the Kalman filter's equations"
        substeps = self.motion.step.substeps
        return text + (f", in {substeps} substeps" if substeps > 1 else "")

    def instructions(self) -> float:
        """A rough count for a step with every reading, on a Cortex-M4F."""
        n, motion, count = len(self.model.states), self.motion, self.sizes.components
        points = len(self.rule.points) if self.rule else 0
        outer, placing = 5 * n * n + 5 * n, points * (3 * n * n + 4 * n + 4)
        images = points if motion.at_points else n * motion.shears
        moving: float = images * outer + motion.at_points * placing + 14 * len(motion.moving)
        moving += 1.5 * price(motion.program, images) if motion.program else 0
        noise = sum(outer * (1 - shock.first / n) ** 2 for shock in motion.shocks)
        noise += 1.5 * price(motion.scales, points) if motion.scales else 0
        noise += motion.scales_at_points * placing
        additions = 1 + motion.step.gradual - (motion.base is not None)
        work = motion.step.substeps * (moving + noise * additions + 2 * n * n)
        for plan in self.sensors:
            work += 55 + outer + 12 * n + 1.5 * price(plan.program, points)
            work += plan.at_points * (placing + points * (6 * n + 16))
        work += n**3 + 10 * n
        if self.is_sum:
            work = count * (work + 170 * len(self.sensors) + 30 * n * n)
            rounds = (1 + self.sizes.rounds) * bool(self.split_states)
            work += rounds * count * (count * (10 * n + 5) + n * outer + 100)
        return work + 10 + 40 * len(self.model.inputs)
