"""The reference behind the calls of the C API."""

import numpy as np

from yaugen.codegen.grid import cost
from yaugen.codegen.grid.design import GridDesign
from yaugen.codegen.grid.reference import queries, start
from yaugen.codegen.grid.reference.estimate import estimate
from yaugen.codegen.grid.reference.predict import predict
from yaugen.codegen.grid.reference.storage import Grid
from yaugen.codegen.grid.reference.update import update
from yaugen.codegen.interface import Engine
from yaugen.codegen.numerics.formats import Array, Real

# Overflow and NaN are silent in C, and guarded where they matter.
_like_c = np.errstate(all="ignore")


class GridFilter(Engine):
    def __init__(self, design: GridDesign) -> None:
        self.design = design
        self.init()

    @_like_c
    def init(self) -> None:
        self.grid = Grid(self.design)
        start.start_from_prior(self.grid)

    @_like_c
    def predict(self, inputs: Array) -> int:
        status = self.grid.books.hold(inputs)
        predict(self.grid)
        return status

    @_like_c
    def update(self, inputs: Array, readings: Array, present: int) -> int:
        return self.grid.books.hold(inputs) | update(self.grid, readings, int(present))

    @_like_c
    def estimate(self) -> tuple[int, Array]:
        return estimate(self.grid)

    @_like_c
    def restart(self, mean: Array, std: Array) -> int:
        return start.restart(self.grid, mean, std)

    @_like_c
    def peak(self) -> Array:
        return queries.peak(self.grid)

    def _refuses(self, state: int, *values: Real) -> bool:
        return not 0 <= state < len(self.design.model.states) or bool(np.isnan(values).any())

    @_like_c
    def quantile(self, state: int, probability: Real) -> Real:
        real = self.grid.real
        if self._refuses(state, probability):
            return real(0)
        return queries.distribution(self.grid, state).quantile(real(probability))

    @_like_c
    def probability(self, state: int, low: Real, high: Real) -> Real:
        real = self.grid.real
        if self._refuses(state, low, high):
            return real(0)
        return queries.distribution(self.grid, state).probability(real(low), real(high))

    @_like_c
    def marginal(self, state: int, value: Real) -> Real:
        real = self.grid.real
        if self._refuses(state, value):
            return real(0)
        return queries.distribution(self.grid, state).density(real(value))

    def estimated_instructions(self) -> float:
        return cost.instructions(self.design, self.grid.work, self.grid.books.steps)

    def state(self) -> dict[str, Array]:
        g = self.grid
        reals = {"phase": g.phase, "pending": g.pending, "known": g.known, "base": g.base}
        whole = {"cells": g.cells, "first": g.first, "count": g.mass.shape, "doubt": g.doubt}
        every = g.books.state() | {"settled": np.array(g.settled, np.int32)}
        every |= {name: np.array(values, g.real) for name, values in reals.items()}
        every |= {name: np.array(values, np.int32) for name, values in whole.items()}
        state = {name: every[name] for name in self.design.state_names()}
        return state | {"density": g.planes.flatten()}
