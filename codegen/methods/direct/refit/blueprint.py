"""A refitting filter with its sizes fixed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from yaugen.codegen.expressions.execution import Executable
from yaugen.codegen.expressions.graph import ZERO, Expr, call, rewrite
from yaugen.codegen.filtering.interface import Member
from yaugen.codegen.methods.direct.design import DirectDesign
from yaugen.codegen.methods.direct.refit import limits
from yaugen.codegen.methods.direct.system import YauSystem
from yaugen.codegen.model.priors import log_prior, prior_box
from yaugen.codegen.numerics.formats import Array, Format


@dataclass(frozen=True)
class RefitSizes:
    components: int  # the most
    nodes: int  # on each axis
    passes: int  # of sharing the mass among the bumps
    slack: float  # a node is covered while its mass is within this many times the fit's
    threshold: float  # the share of the highest peak below which no other is fitted


class RefitBlueprint(DirectDesign):
    template = "direct/refit/filter.c.j2"

    def __init__(self, system: YauSystem, number_format: Format, sizes: RefitSizes) -> None:
        super().__init__(system, number_format, linear_sensors=False)
        self.sizes, self.rank = sizes, len(self.model.states)
        self.nodes = nodes = sizes.nodes
        self.log_scale = -0.5 * self.rank * math.log(2 * math.pi)
        self.size = nodes**self.rank
        if self.size > limits.MOST_NODES:
            most = math.floor(limits.MOST_NODES ** (1 / self.rank) + 1e-9)
            raise self.model.error("filter.nodes", f"`direct` takes at most {most} on each axis.")
        self.strides = [nodes ** (self.rank - 1 - a) for a in range(self.rank)]
        self.indices = np.indices((nodes,) * self.rank).reshape(self.rank, -1).T
        reach = float(np.abs([self.units.low, self.units.high]).max())
        self.least_spacing = 4 * float(number_format.info.eps) * 2 ** math.ceil(math.log2(reach))

        # A decay that differs from place to place is applied at the nodes, half before each step
        # and half after. The gauge that a step ends in is then not quite that of the next.
        gauge = self.units.rescale(rewrite(system.gauge, _as_exponentials))
        half = ZERO if system.decay_is_uniform else self.units.rescale(system.decay)
        half *= self.model.dt / 2
        outputs = {"opening": gauge + half, "closing": gauge - half}
        gauged = gauge is not ZERO or half is not ZERO
        self.gauge = self.lowerer.lower(outputs) if gauged else None
        self.run_gauge = Executable(self.gauge) if self.gauge else None
        # A bump falls half this many times as fast as F leaves its tangent, or faster.
        # Narrower bumps are truer to a bending F, but it takes more of them.
        self.stiffness = 4 + 0.625 * sizes.components / self.rank
        # The window holds each component down to this far below the whole, in logarithms.
        self.depth = round(3 - math.log(sizes.threshold), 1)
        self.prior_window, self.prior = self._prior()

    def _prior(self) -> tuple[Array, Array]:
        """Its window's ends, and its mass at the nodes, averaged over each cell."""
        model, fine = self.model, limits.PRIOR_SAMPLES[self.rank]
        ends = np.array(prior_box(model))
        within = (np.arange(fine) - (fine - 1) / 2) / fine
        places = (np.arange(self.nodes)[:, None] + within).ravel() / (self.nodes - 1)
        axes = np.ix_(*(low + (high - low) * places for low, high in ends))
        known = [state.prior is not None and state.prior.std == 0 for state in model.states]
        unsure = {
            s.name: axis for s, axis, k in zip(model.states, axes, known, strict=True) if not k
        }
        logs = np.broadcast_to(log_prior(model, unsure), (len(places),) * self.rank)
        cells = np.exp(logs - logs.max()).reshape([self.nodes, fine] * self.rank)
        # Averaging widens a smooth density, so it is only for one that the nodes would miss.
        averaged = cells.mean(axis=tuple(range(1, 2 * self.rank, 2)))
        sampled = cells[(slice(None), fine // 2) * self.rank]
        mass = sampled if np.abs(sampled - averaged).sum() < 0.2 * averaged.sum() else averaged
        mass = mass.ravel() / mass.sum()
        window = self.units.coordinates(ends.T).astype(self.format.real)
        return window, np.where(mass > limits.LEAST_MASS, mass, 0).astype(self.format.real)

    def own_members(self) -> list[Member]:
        n, most = self.rank, self.sizes.components
        return [
            Member("origin", "real", (n,), "the first node"),
            Member("spacing", "real", (n,), "of the nodes"),
            Member("mass", "real", (self.size,), "of the density at each node"),
            Member("gauge", "real", (self.size if self.gauge else 0,), "F at each node"),
            Member("spare", "real", (self.size,), "scratch: a number for each node"),
            Member("count", "int32_t", (), "scratch: components in use"),
            Member("peaks", "int32_t", (most,), "scratch: the node that each was fitted at"),
            Member("weights", "real", (most,), "scratch: a height, a mass, or a log weight"),
            Member("masses", "real", (most,), "scratch: the share of the density that each took"),
            Member("means", "real", (most * n,), "scratch"),
            Member("slopes", "real", (most * n if self.gauge else 0,), "scratch: of F at each"),
            Member("covariances", "real", (most * n * n,), "scratch: or their factors"),
        ]

    def context(self) -> dict[str, Any]:
        return super().context() | {
            "limits": limits,
            "headroom": math.exp(-limits.HEADROOM),
            "sizes": self.sizes,
        }

    def summary(self) -> str:
        shape = " x ".join([str(self.nodes)] * self.rank)
        text = f"Up to {self.sizes.components} Gaussians" + (" times exp(F)" if self.gauge else "")
        return f"{text}, fitted at each step to {shape} nodes{self.motion.schedule.phrase()}"


def _as_exponentials(node: Expr) -> Expr:
    """So that log(cosh(x)) can be kept from overflowing."""
    if node.op != "cosh":
        return node
    return 0.5 * (call("exp", node.args[0]) + call("exp", -node.args[0]))
