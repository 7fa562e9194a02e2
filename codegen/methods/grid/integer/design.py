"""An integer grid filter with its sizes fixed: programs, tables and the layout of its state."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from yaugen.codegen.filtering.interface import Engine, Member
from yaugen.codegen.fixed.arithmetic import wrap
from yaugen.codegen.fixed.design import FixedDesign
from yaugen.codegen.fixed.program import Program
from yaugen.codegen.methods.grid import symbols
from yaugen.codegen.methods.grid.design import GridDesign
from yaugen.codegen.methods.grid.integer import limits, overflow
from yaugen.codegen.methods.grid.integer.bands import rounded_band
from yaugen.codegen.methods.grid.integer.geometry import axis_of, start_of
from yaugen.codegen.methods.grid.integer.limits import q
from yaugen.codegen.methods.grid.integer.programs import Compiler, exponent_of
from yaugen.codegen.methods.grid.integer.sensors import plan_prior, plan_sensor
from yaugen.codegen.methods.grid.sizes import Sizes
from yaugen.codegen.methods.grid.zooming import ZoomLimits, zoom_limits
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64, Array

_MOST_COVARIANCE = 2**58  # in squared words


class FixedGridDesign(FixedDesign):
    """`plan` is the same filter in real numbers, which settles all but the arithmetic."""

    method = "grid"
    template = "fixed/grid/filter.c.j2"

    def __init__(self, model: Model, sizes: Sizes) -> None:
        self.model, self.sizes = model, sizes
        self.plan = plan = GridDesign(model, F64, sizes)
        self.roles, self.motion = plan.roles, plan.motion
        self.axes = tuple(axis_of(plan, a) for a in range(len(plan.axes)))
        self.places = tuple(
            np.rint(places / places[-1] * 2**29).astype(np.int32) for places in plan.places
        )
        self.widest_cells = [int(np.diff(places).max()) for places in self.places]
        self.bands = tuple(map(rounded_band, plan.bands))
        self.initial = start_of(plan, self.axes, plan.initial)
        self.anywhere = start_of(plan, self.axes, plan.anywhere)
        self._set_thresholds()
        self._bound_sums()

        compiler = Compiler(plan, self.axes)
        self._compile_motion(compiler)
        self._bound_states(compiler)
        self.fits = [plan_sensor(compiler, k, self.places) for k in range(len(model.sensors))]
        if model.prior_density is not None:
            self.fits.append(plan_prior(compiler, model.prior_density))
        self.timing = compiler.timing()

    def _set_thresholds(self) -> None:
        sizes, plan = self.sizes, self.plan
        widest_blur = min(sizes.widest_blur, limits.WIDEST_STD)
        widest_noise = min(plan.widest_noise, limits.WIDEST_STD)
        self.cut_bits = max(round(-math.log2(sizes.cut)), 4)
        self.tail, self.tail_squared = q(sizes.tail, 14), q(sizes.tail**2, 8)
        self.rough, self.smooth = q(sizes.rough, 16), q(sizes.smooth, 16)
        self.sharp = q(sizes.sharp * limits.BITS_A_NAT, 16)
        self.widest_variance = q(widest_blur**2, 16)
        self.longest_blur = math.ceil(sizes.tail * widest_blur)
        self.widest_noise = q(widest_noise, 16)
        self.most_shares = 2 * int(sizes.tail * widest_noise) + 4

    def _bound_sums(self) -> None:
        passes = overflow.passes_of(self.plan, self.longest_blur, self.most_shares)
        bits = overflow.mass_bits(passes, self.sizes.capacity)
        if bits is None:
            raise self.model.error(
                "filter.nodes",
                "32-bit sums could overflow on so many nodes. Use fewer, or the format f32.",
            )
        self.mass_bits = bits
        self.largest_sum = overflow.largest_sum(passes, self.sizes.capacity, bits)

    @cached_property
    def zooms(self) -> ZoomLimits:
        return zoom_limits(
            self.model,
            self.roles,
            self.sizes,
            self.plan.axes,
            [axis.most_cells for axis in self.axes],
            rounding=2**-13,
        )

    @property
    def most_weighings(self) -> int:
        """Of one reading on the same nodes.

        A total that is not less than the number of nodes gets enough gain for the next to be the
        last. A smaller one gets at least `leap`.
        """
        leap = self.mass_bits - (2 * self.sizes.capacity).bit_length()
        return limits.MOST_GAIN // leap + 2

    def _compile_motion(self, compiler: Compiler) -> None:
        self.known_motion = compiler.known_motion()
        if not (motion := self.motion):
            return
        self.common = compiler.moves(motion.common)
        self.carries = any(name.startswith("move") for name in self.common.outputs)
        self.shears = [compiler.moves(shear.program, shear.axis) for shear in motion.shears]
        if motion.nodes:
            self.scatter = compiler.moves(motion.nodes)
            self.scatter_reach = [q(self.plan.scatter_reach(a), 14) for a in range(len(self.axes))]
            self.own_noise = [q(share, 14) for share in motion.own_noise]
            self.point_offsets = np.rint(motion.point_offsets * 2**14).astype(np.int32)
            self.point_weights = np.floor(motion.point_weights * limits.UNIT).astype(np.int32)
        if motion.linear:
            self.linear, self.covariance_terms = compiler.linear_motion(motion.linear)

    def _bound_states(self, compiler: Compiler) -> None:
        roles, states = self.roles, self.model.states
        self.plane_bounds = [compiler.linear_range(state) for state in roles.linear]
        self.plane_bounds += [
            (-_MOST_COVARIANCE * (i != j), _MOST_COVARIANCE) for i, j in roles.pairs
        ]
        self.known_starts, self.known_bounds = [], []
        for state, value in zip(roles.known, self.plan.known_starts, strict=True):
            low, high = self.scales.state_ranges[states.index(state)]
            word = self.scales.states[states.index(state)].word(value)
            word = wrap(word) if state.periodic else min(max(word, low), high)
            self.known_starts.append(word << limits.KNOWN_BITS)
            self.known_bounds.append((low << limits.KNOWN_BITS, high << limits.KNOWN_BITS))
        self.role_indices = [(*roles.axes, *roles.linear, *roles.known).index(s) for s in states]

    @staticmethod
    def multiplier(program: Program, output: str) -> int:
        """From a move's or a noise's word to a Q36 fraction of the range."""
        return 1 << (exponent_of(program, output) + limits.SPAN_BITS)

    def detail_table(self) -> Array:
        return self.plan.detail_table().astype(np.int32)

    def reference(self) -> Engine:
        from yaugen.codegen.methods.grid.integer.reference.filter import (
            GridFilter,  # it imports this module
        )

        return GridFilter(self)

    def own_members(self) -> list[Member]:
        roles, sizes, axes = self.roles, self.sizes, len(self.axes)
        moving, linear = (axes if sizes.window else 0,), len(roles.linear)
        longest = max(sizes.nodes) if axes > 1 else 0
        zooming = () if sizes.window and self.model.sensors else (0,)
        nodes = (2, roles.planes * sizes.capacity)
        return [
            Member("pending", "int64_t", moving, "variance yet to be applied, in positions"),
            Member("known", "int64_t", (len(roles.known),), "exact states"),
            Member("cells", "int32_t", moving, "across the whole range"),
            Member("level", "int32_t", moving, "a cell is 2^level positions wide"),
            Member("phase", "int32_t", moving, "the first node lies this far past `first`"),
            Member("first", "int32_t", (axes,), "the cell of the first node"),
            Member("count", "int32_t", (axes,), "nodes in use"),
            Member("total", "int32_t", (), "of the masses"),
            Member("settled", "int32_t", (0,) if sizes.window else (), "the density is trimmed"),
            Member("wait", "int32_t", () if sizes.patience else (0,), "until the next zoom check"),
            Member("base", "int32_t", (linear,), "what mixed planes are measured from"),
            Member("mixed", "int32_t", () if linear else (0,), "planes hold moments"),
            Member("live", "int32_t", (), "which buffer holds the density"),
            Member("refinements", "int32_t", zooming, "that this update may still make"),
            Member("line", "int64_t" if linear else "int32_t", (longest,), "scratch for one axis"),
            Member("buffer", "int64_t" if linear else "int32_t", nodes, "nodes, packed"),
        ]

    def state_members(self) -> list[Member]:
        scratch = ("base", "mixed", "live", "refinements", "line", "buffer")
        return [m for m in self.own_members() if m.name not in scratch and 0 not in m.shape]

    def read_state(self, struct: Array) -> dict[str, Array]:
        state = {m.name: np.array(struct[m.name]) for m in self.state_members()}
        used = self.roles.planes * math.prod(state["count"].tolist())
        density = struct["buffer"][int(struct["live"]) & 1][:used].astype(np.int64)
        return self.read_books(struct) | state | {"density": density}

    def context(self) -> dict[str, Any]:
        return {
            "refinements": self.plan.zooms_for_readings,
            "sizes": self.sizes,
            "limits": limits,
            "roles": self.roles,
            "axes": self.axes,
            "motion": self.motion,
            "symbols": symbols,
            "exponent_of": exponent_of,
        }

    def summary(self) -> str:
        return self.plan.summary()
