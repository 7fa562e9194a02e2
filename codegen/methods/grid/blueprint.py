"""A grid filter with its sizes fixed: programs, tables and the layout of its state."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from yaugen.codegen.expressions.graph import ZERO, call
from yaugen.codegen.expressions.lowering import Program
from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.filtering.variables import check_ranges
from yaugen.codegen.methods.grid import kolmogorov, symbols
from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.motion import Motion, build_motion, known_motion, lagrange_factors
from yaugen.codegen.methods.grid.quick import least_share, plan_quick
from yaugen.codegen.methods.grid.roles import Roles, assign_roles
from yaugen.codegen.methods.grid.sensors import plan_sensor
from yaugen.codegen.methods.grid.sizes import Sizes
from yaugen.codegen.methods.grid.stored import Stored
from yaugen.codegen.methods.grid.symbols import Lowerer, magnitude
from yaugen.codegen.methods.grid.zooming import Axis, ZoomLimits, zoom_limits
from yaugen.codegen.model.priors import prior_box
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.falloff import Falloff
from yaugen.codegen.numerics.formats import Array, Format

SCRATCH = ("mixed", "live", "refinements", "line", "moves", "buffer")
"""The members that are not compared whole. `read_state` takes the parts that a later call reads."""
_MOST_CELLS = {"f32": 2**22, "f64": 2**28}
_WIDEST_VARYING_NOISE = 6.0  # cells; generous, since the quiet nodes need the fine grid


@dataclass(frozen=True)
class Bell:
    """An axis's Gaussian at a start, cut off `reach` from its centre. All are in spans."""

    place: float
    width: float
    reach: float


@dataclass(frozen=True)
class Start:
    axes: tuple[Bell, ...]
    linear: tuple[tuple[float, float], ...]  # the mean, and the std in spans


class GridBlueprint(Design):
    method = "grid"
    template = "grid/filter.c.j2"

    def __init__(self, model: Model, number_format: Format, sizes: Sizes) -> None:
        self.model, self.format, self.sizes = model, number_format, sizes
        self.roles = roles = assign_roles(model, sizes.axes)
        check_fits(model, number_format, sizes.nodes, roles)
        self.places = () if sizes.window else self._places()
        lowerer = Lowerer(model, roles, number_format, self.places)
        self.motion: Motion | None = build_motion(lowerer, sizes) if sizes.window else None
        self.axes = tuple(self._axis(a) for a in range(len(roles.axes)))
        self.known_motion = known_motion(lowerer, sizes)
        self.falloff = Falloff(sizes.squarings)
        # First, so that tables have the scale that the usual update wants.
        self.quick = plan_quick(lowerer, self.falloff) if sizes.squarings else ()
        self.sensors = tuple(plan_sensor(lowerer, index) for index in range(len(model.sensors)))
        self.prior: Program | None = None
        if model.prior_density is not None:
            self.prior = lowerer.lower({"fit": call("log", model.prior_density), "ideal": ZERO})
        self.initial = self._initial()
        self.anywhere = Start(
            (Bell(0.5, limits.UNIFORM, 1.0),) * len(roles.axes),
            tuple(((s.low + s.high) / 2, 12**-0.5) for s in roles.linear),
        )
        self.known_starts = [
            s.low + (s.prior.mean - s.low) % s.span if s.periodic else s.prior.mean
            for s in roles.known
            if s.prior
        ]
        self.timing, self.node_tables = lowerer.timing(), lowerer.node_tables

        # Axes and then linear states, and the pairs of them that need a pass over every node.
        self.uncertain_indices = [model.states.index(s) for s in (*roles.axes, *roles.linear)]
        pairs = ((i, j) for i in range(len(self.uncertain_indices)) for j in range(i + 1))
        self.joint_pairs = [(i, j) for i, j in pairs if i != j or i >= len(self.axes)]

    def _axis(self, a: int) -> Axis:
        state, nodes = self.roles.axes[a], self.sizes.nodes[a]
        if not self.sizes.window:
            return Axis(state, nodes, nodes - 1, nodes - 1)
        # At some zoom the whole range should just fit.
        whole = nodes - self.spare_nodes(a)
        doublings = max(whole.bit_length() - 3, 0)
        fewest = whole >> doublings
        distinct = state.span / (magnitude(state) * float(self.format.info.eps))
        most = fewest << doublings
        while 2 * most <= min(_MOST_CELLS[self.format.name], 2 * distinct):
            most *= 2
        detail = self.sizes.detail_cells[a] if self.sizes.detail_cells else ()
        return Axis(state, nodes, fewest, most, detail if any(detail) else ())

    def _places(self) -> tuple[Array, ...]:
        even = (range(count) for count in self.sizes.nodes)
        return tuple(np.array(places, self.format.real) for places in self.sizes.places or even)

    @cached_property
    def bands(self) -> tuple[kolmogorov.Band, ...]:
        places = [nodes.astype(float) for nodes in self.places]
        reaches = self.sizes.reach or [None] * len(places)
        solved = (
            kolmogorov.solve_band(self.model, self.roles, places, a, reach)
            for a, reach in enumerate(reaches)
        )
        return tuple(kolmogorov.Band(b.start, b.weights.astype(self.format.real)) for b in solved)

    @cached_property
    def stored(self) -> Stored:
        return Stored(self.bands, self.places, self.node_tables)

    @cached_property
    def least_share(self) -> float:
        return least_share(self.gates, self.falloff)

    @cached_property
    def bend_limit(self) -> float:
        """For the quick update: exp(-bend) where the full one would zoom or widen; 0 if never."""
        if all(plan.one_pass for plan in self.sensors):
            return 0.0
        return math.exp(-(self.sizes.sharp if self.sizes.window else limits.MOST_BEND))

    @property
    def fuses(self) -> bool:
        """Whether a step is one loop. It must be free to start again, so nothing else may move."""
        moves = self.roles.known or self.timing.counts_steps or self.timing.increments
        return len(self.stored.gathers) == len(self.quick) == 1 and not (self.bend_limit or moves)

    @property
    def crops_lazily(self) -> bool:
        """Whether a window whose box stays the same can go unnormalised for some steps."""
        return bool(self.quick and self.motion and not (self.motion.nodes or self.motion.shears))

    @property
    def stays_snug(self) -> bool:
        """Whether a step only shears the mass, once, and so leaves little of the box empty."""
        if not (self.quick and self.motion) or self.roles.linear or self.sizes.substeps > 1:
            return False
        return bool(self.motion.shears and (self.motion.stretches or not self.motion.nodes))

    @property
    def kept_moves(self) -> list[str]:
        """What the scatter's first pass leaves for its second. With more axes, RAM forbids it."""
        nodes = self.motion and self.motion.nodes
        if nodes and len(self.axes) == 1 and nodes.price() > limits.SKIPPING_PRICE:
            return list(nodes.outputs)
        return []

    @property
    def far_base(self) -> float:
        """`far_pivot` for linear states. Distances on a circle do not average to zero."""
        return 0.0 if any(state.periodic for state in self.roles.axes) else self.sizes.far_pivot

    def _initial(self) -> Start:
        boxes = prior_box(self.model)
        bells = []
        for state in self.roles.axes:
            if state.prior:
                place, width = (
                    (state.prior.mean - state.low) / state.span,
                    state.prior.std / state.span,
                )
                bells.append(Bell(place, width, self.sizes.tail * width))
            else:
                low, high = boxes[self.model.states.index(state)]
                place = ((low + high) / 2 - state.low) / state.span
                bells.append(Bell(place, limits.UNIFORM, (high - low) / 2 / state.span))
        linear = ((s.prior.mean, s.prior.std / s.span) for s in self.roles.linear if s.prior)
        return Start(tuple(bells), tuple(linear))

    def spare_nodes(self, a: int) -> int:
        """Beyond the cells of the whole range: the last node, and room for one step's spread."""
        assert self.motion
        return 3 if self.motion.axes[a].carried else 3 + self.scatter_taps(a)

    @cached_property
    def zooms(self) -> ZoomLimits:
        rounding = 2 * self.sizes.capacity * float(self.format.info.eps)
        return zoom_limits(
            self.model,
            self.roles,
            self.sizes,
            self.axes,
            rounding,
        )

    @property
    def zooms_for_readings(self) -> int:
        return self.zooms.for_readings if self.sizes.window else 0

    def detail_table(self) -> Array:
        return np.array([axis.detail_cells or (0,) * limits.DETAIL_PARTS for axis in self.axes])

    @property
    def widest_noise(self) -> float:
        """The most cells that one standard deviation of scattered noise may cover."""
        return max(_WIDEST_VARYING_NOISE, self.sizes.widest_blur)

    def scatter_reach(self, a: int) -> float:
        """How far scattered noise carries mass, in its standard deviations."""
        assert self.motion
        own = self.motion.own_noise[a] * self.sizes.tail * self.motion.axes[a].varying_noise
        return float(own + np.abs(self.motion.point_offsets[:, a]).max())

    def scatter_taps(self, a: int) -> int:
        """Of the narrow kernel."""
        assert self.motion
        return 4 if self.motion.axes[a].varying_noise else self.sizes.taps

    def state_names(self) -> list[str]:
        return [m.name for m in self.members() if m.name not in SCRATCH]

    def read_state(self, struct: Array) -> dict[str, Array]:
        state = {name: np.array(struct[name]) for name in self.state_names()}
        used = self.roles.planes * math.prod(state["count"].tolist())
        live = struct["buffer"][int(struct["live"]) & 1]
        state["density"] = live[self.stored.padding :][:used].copy()
        if not state["tallied"]:  # then the next step adds them up again
            del state["sums"]
        elif len(self.axes) > 1:
            for a, count in enumerate(state["count"]):
                state[f"marginal{a}"] = struct["line"][a][:count].copy()
        return state

    def programs(self) -> list[Program]:
        motion: list[Program | None] = []
        if self.motion:
            motion += [self.motion.common, self.motion.nodes, self.motion.linear]
            motion += [shear.program for shear in self.motion.shears]
        sensors = [plan.likelihood for plan in self.sensors] + [q.program for q in self.quick]
        return [p for p in (*motion, self.known_motion, *sensors, self.prior) if p]

    def context(self) -> dict[str, Any]:
        return {
            "accumulates": bool(self.roles.known),
            "at_once": bool(self.quick),
            "refinements": self.zooms_for_readings,
            "fused": self.fuses,
            "sizes": self.sizes,
            "limits": limits,
            "roles": self.roles,
            "axes": self.axes,
            "motion": self.motion,
            "timing": self.timing,
            "symbols": symbols,
            "lagrange_factors": lagrange_factors,
        }

    def summary(self) -> str:
        shape = " x ".join(map(str, self.sizes.nodes))
        names = ", ".join(state.name for state in self.roles.axes)
        if self.sizes.window:
            text = f"A moving window of up to {shape} nodes over {names}"
        else:
            text = f"A fixed grid of {shape} nodes over {names}"
        return text + self.roles.others


def check_fits(model: Model, number_format: Format, nodes: tuple[int, ...], roles: Roles) -> None:
    needed = 2 * roles.planes * math.prod(nodes) * number_format.info.bits // 8
    if needed > limits.MOST_BYTES:
        raise model.error(
            "filter.nodes",
            f"the density would take {needed >> 20} MiB, and the limit is "
            f"{limits.MOST_BYTES >> 20} MiB. Use fewer nodes.",
        )
    check_ranges(model, number_format)
