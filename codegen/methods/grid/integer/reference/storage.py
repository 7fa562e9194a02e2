"""The filter's state, and the plain passes over it that everything else builds on."""

from __future__ import annotations

import numpy as np

from yaugen.codegen.fixed.arithmetic import Word, clamp, decay, mul16, wrap
from yaugen.codegen.fixed.bookkeeping import Books
from yaugen.codegen.fixed.program import Program
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.design import FixedGridDesign
from yaugen.codegen.methods.grid.integer.limits import UNIT
from yaugen.codegen.methods.grid.nodes import Nodes
from yaugen.codegen.methods.grid.symbols import SUBSTEP
from yaugen.codegen.numerics.formats import Array


def part(value: Word, share: Word) -> Word:
    """The rounded product with a share in Q30."""
    return (value * share + UNIT // 2) >> 30


def long_part(value: Word, share: Word) -> Word:
    return (value >> 30) * share + part(value & (UNIT - 1), share)


def power(exponent: Word) -> Word:
    """The exponential of a Q16 number, up to 2^30."""
    fall = limits.LOG_UNIT - clamp(exponent, -limits.NAT, limits.LOG_UNIT)
    bits = fall + mul16(fall, limits.BITS_BEYOND_NATS)
    return ((decay(bits) << 15 >> (bits >> 16)) + 1) >> 1


class Grid(Nodes):
    def __init__(self, design: FixedGridDesign) -> None:
        super().__init__(design.roles.axes, [axis.most_cells for axis in design.axes])
        self.design = design
        self.books = Books(design.model, design.timing)
        self.part = long_part if design.roles.linear else part
        self.planes = np.ones((design.roles.planes,) + (1,) * self.rank, np.int64)
        self.places: list[Array] = [places.astype(np.int64) for places in design.places]
        self.level = [0] * self.rank
        self.phase, self.pending = [0] * self.rank, [0] * self.rank
        self.known = list(design.known_starts)
        self.base = [0] * len(design.roles.linear)
        self.doubt = [0] * len(design.model.sensors)
        self.total = self.wait = self.refinements = 0
        self.settled = self.mixed = False
        self.work = 0  # rough instructions

    def positions(self, a: int) -> Array:
        if self.places:
            return self.places[a][self.in_use(a)]
        axis, level = self.design.axes[a], self.level[a]
        cell, past = self.first[a] + np.arange(self.count(a)), self.phase[a] >> (30 - level)
        if axis.state.periodic:
            return np.asarray((cell % self.cells[a] << level) + past)
        return np.asarray(clamp((cell << level) + past, 0, axis.whole))

    def distances(self, a: int) -> Array:
        """From the first node in use."""
        if self.places:
            return np.asarray(self.positions(a) - self.places[a][self.first[a]])
        return np.arange(self.count(a)) << self.level[a]

    def width(self, a: int, j: int) -> int:
        """The spacing around a node."""
        if not self.places:
            return 1 << self.level[a]
        node = self.first[a] + j
        before, after = int(node > 0), int(node < self.cells[a])
        return int(self.places[a][node + after] - self.places[a][node - before]) >> (before & after)

    def word_at(self, a: int, distance: int) -> int:
        axis, position = self.design.axes[a], int(self.positions(a)[0]) + distance
        if axis.state.periodic:
            return int(wrap(axis.low + axis.in_words(position % axis.whole)))
        return int(axis.low + axis.in_words(clamp(position, 0, axis.whole)))

    def marginal(self, a: int) -> Word:
        return self.mass if self.rank == 1 else self.lines(a, self.mass).sum(axis=(0, 2))

    def known_word(self, k: int) -> int:
        return self.known[k] >> limits.KNOWN_BITS

    def run(
        self, program: Program, substep: int = 0, extra: dict[str, int] | None = None
    ) -> dict[str, Word]:
        """A program's outputs, each with the shape of what it depends on."""
        roles = self.design.roles
        symbols: dict[str, Word] = self.books.symbols() | (extra or {})
        symbols[SUBSTEP] = substep
        for k, state in enumerate(roles.known):
            symbols[state.name] = self.known_word(k)
        for k, state in enumerate(roles.linear):
            symbols[state.name] = self.planes[1 + k]
        for a, state in enumerate(roles.axes):
            if program.uses(state.name):
                symbols[state.name] = self.on_axis(a, self.positions(a))
        return program(symbols)

    def spans(self, program: Program, substep: int) -> dict[str, Word]:
        """Moves and noises, as Q36 fractions of the range."""
        words = self.run(program, substep)
        return {name: word * self.design.multiplier(program, name) for name, word in words.items()}

    def in_cells(self, a: int, spans: Word) -> Word:
        return spans * self.cells[a] >> (limits.SPAN_BITS - 30)
