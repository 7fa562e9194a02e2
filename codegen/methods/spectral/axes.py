"""Each state's nodes, and the transforms between masses there and coefficients."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yaugen.codegen.methods.spectral import bases
from yaugen.codegen.methods.spectral.sizes import STRIDE, Sizes
from yaugen.codegen.model.types import Model, State
from yaugen.codegen.numerics.formats import Array


@dataclass(frozen=True)
class Axis:
    """The state is `centre + scale * node`. Matrices multiply row vectors from the right."""

    state: State
    scale: float
    centres: Array  # the window's positions, evenly spaced
    nodes: Array
    weights: Array
    end: float  # the basis reaches from -end to end
    functions: Array  # at the nodes, a column for each
    synthesis: Array  # from a propagator's coefficients to masses

    @property
    def count(self) -> int:
        return len(self.nodes)

    @property
    def moves(self) -> bool:
        return len(self.centres) > 1

    @property
    def stride(self) -> float:
        return float(self.centres[1] - self.centres[0]) if self.moves else self.state.span

    @property
    def reach(self) -> float:
        return self.scale * self.end

    @property
    def knots(self) -> Array:
        """The nodes between the two ends, in units of `reach`."""
        return np.concatenate([[-1], self.nodes / self.end, [1]])

    @cached_property
    def analysis(self) -> Array:
        """From masses to the coefficients of their projection."""
        gram = (self.functions.T * self.weights) @ self.functions
        return np.linalg.solve(gram, self.functions.T).T

    def places(self, position: int, nodes: Array) -> Array:
        """The model is only defined in range, so what lies outside counts as on the edge."""
        places = self.centres[position] + self.scale * nodes
        return np.asarray(np.clip(places, self.state.low, self.state.high))

    def shifts(self) -> Array:
        """From masses to masses, for a Hermite window that moves down or up by one position."""
        nodes, weights = bases.hermite_rule(self.count)  # exact about the point halfway
        half = self.stride / self.scale / 2
        lower, upper = (bases.hermite_functions(self.count, nodes + by) for by in (half, -half))
        up = (lower.T * weights) @ upper
        return np.array([self.analysis @ overlap @ self.synthesis for overlap in (up.T, up)])


def axes_of(model: Model, sizes: Sizes) -> tuple[Axis, ...]:
    build = _legendre if sizes.method == "legendre" else _hermite
    return tuple(build(state, sizes, a) for a, state in enumerate(model.states))


def _legendre(state: State, sizes: Sizes, a: int) -> Axis:
    count = returned = sizes.basis[a]
    if sizes.printed:
        # The paper takes its integrals as exact, so they get nodes to spare.
        returned = (sizes.offline_basis or sizes.basis)[a]
        nodes, weights = bases.lobatto_rule(2 * max(count, returned) + 10)
    else:
        nodes, weights = bases.lobatto_rule(count)
    functions = bases.legendre_functions(count, nodes)
    synthesis = bases.legendre_functions(returned, nodes).T * weights
    centres = np.array([state.low + state.span / 2])
    return Axis(state, state.span / 2, centres, nodes, weights, 1.0, functions, synthesis)


def _hermite(state: State, sizes: Sizes, a: int) -> Axis:
    nodes, weights = bases.hermite_rule(sizes.basis[a])
    end, scale, centre = float(2 * nodes[-1] - nodes[-2]), sizes.scales[a], sizes.centres[a]
    if centre is None:
        # The outermost windows reach a little past the range.
        stride = STRIDE * scale * end
        each_way = max(math.ceil((state.span / 2 - 0.75 * scale * end) / stride), 0)
        centres = state.low + state.span / 2 + stride * np.arange(-each_way, each_way + 1)
    else:
        centres = np.array([centre])
    functions = bases.hermite_functions(len(nodes), nodes)
    return Axis(state, scale, centres, nodes, weights, end, functions, functions.T * weights)
