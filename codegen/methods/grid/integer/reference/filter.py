"""The reference behind the calls of the C API."""

import numpy as np

from yaugen.codegen.fixed.distribution import FixedDistribution, FixedReference
from yaugen.codegen.methods.grid.integer.design import FixedGridDesign
from yaugen.codegen.methods.grid.integer.reference import queries, start
from yaugen.codegen.methods.grid.integer.reference.estimate import estimate
from yaugen.codegen.methods.grid.integer.reference.predict import predict
from yaugen.codegen.methods.grid.integer.reference.storage import Grid
from yaugen.codegen.methods.grid.integer.reference.update import update
from yaugen.codegen.numerics.formats import Array


class GridFilter(FixedReference):
    design: FixedGridDesign

    def __init__(self, design: FixedGridDesign) -> None:
        self.design = design
        self.init()

    def init(self) -> None:
        self.grid = Grid(self.design)
        start.start_from_prior(self.grid)

    def predict(self, inputs: Array) -> int:
        status = self.grid.books.hold(inputs)
        predict(self.grid)
        return status

    def update(self, inputs: Array, readings: Array, present: int) -> int:
        return self.grid.books.hold(inputs) | update(self.grid, readings, int(present))

    def estimate(self) -> tuple[int, Array]:
        status, mean, std, correlation = estimate(self.grid)
        return status, self.result(mean, std, correlation, self.grid.books.log_likelihood)

    def restart(self, mean: Array, std: Array) -> int:
        return start.restart(self.grid, mean, std)

    def peak(self) -> Array:
        return queries.peak(self.grid)

    def distribution(self, state: int) -> FixedDistribution:
        return queries.distribution(self.grid, state)

    def estimated_instructions(self) -> float:
        return self.grid.work

    def state(self) -> dict[str, Array]:
        g = self.grid
        state = g.books.state() | ({"doubt": np.array(g.doubt, np.int32)} if g.doubt else {})
        for member in self.design.state_members():
            words = g.mass.shape if member.name == "count" else getattr(g, member.name)
            state[member.name] = np.array(words, member.kind.removesuffix("_t"))
        return state | {"density": g.planes.flatten()}
