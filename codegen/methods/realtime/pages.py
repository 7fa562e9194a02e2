"""A chain of passes, each of which reads the page that the last one wrote."""

from collections.abc import Sequence

from yaugen.codegen.methods.realtime.grid import WIDEST_VARIANCE, Grid, Node
from yaugen.codegen.methods.realtime.tally import central_moments
from yaugen.codegen.plan.values import Number

_ENDINGS = ("", "_of_planes")
_TINY = 2.0**-20  # of a state's word
_EMPTY = {True: 2.0**-24, False: 1e-14}  # by whether it is an integer: a mass with no Gaussian


class Pages:
    """A node's amounts are its mass, and then its planes."""

    def __init__(self, g: Grid) -> None:
        self._g = g
        self._flags = [g.live, *([g.live_planes] if g.linear else [])]
        self._source = [
            g.b.named(f"page{end}", flag.value)
            for flag, end in zip(self._flags, _ENDINGS, strict=False)
        ]
        self._target = [
            g.b.named(f"spare{end}", 1 - page)
            for page, end in zip(self._source, _ENDINGS, strict=False)
        ]

    def read(self, node: Node) -> list[Number]:
        return [self._g.mass[self._source[0], *node], *self._g.gaussian(self._source[-1], node)]

    def _write(self, pages: list[Number], node: Node, amounts: Sequence[Number], mode: str) -> None:
        self._g.mass.write((pages[0], *node), amounts[0], mode)
        for plane, amount in enumerate(amounts[1:]):
            self._g.planes.write((pages[-1], *node, plane), amount, mode)

    def add(self, node: Node, amounts: Sequence[Number]) -> None:
        self._write(self._target, node, amounts, "add")

    def set(self, node: Node, amounts: Sequence[Number]) -> None:
        self._write(self._target, node, amounts, "set")

    def clear(self) -> None:
        with self._g.sweep("Clears the spare page.") as node:
            self.set(tuple(node), [float(self._g.m.lift)] * (1 + self._g.count))

    def turn(self) -> None:
        self._source, self._target = self._target, self._source

    def close(self) -> None:
        for flag, page in zip(self._flags, self._source, strict=True):
            flag.value = page

    def merge(self) -> None:
        """Turns sums of raw moments back into one Gaussian at each node."""
        g, m = self._g, self._g.m
        if not g.linear:
            return
        with g.sweep("What has met at a node becomes one Gaussian.") as node:
            mass, *raw = self.read(tuple(node))
            self._write(self._source, tuple(node), [m.positive(mass), *merged(g, mass, raw)], "set")


def merged(g: Grid, mass: Number, raw: list[Number]) -> list[Number]:
    """With limits, so that unstable dynamics with no readings stay finite."""
    m, count = g.m, len(g.linear)
    inverse = m.select(mass > _EMPTY[m.format.fixed], m.reciprocal(mass), 0.0)
    found = central_moments(g, g.b.named("inverse", inverse), raw)
    lows = [-(WIDEST_VARIANCE**0.5)] * count + [
        0.0 if i == j else -WIDEST_VARIANCE for i, j in g.roles.pairs
    ]
    highs = [WIDEST_VARIANCE**0.5] * count + [WIDEST_VARIANCE] * (g.count - count)
    return _sound(
        g,
        [m.minimum(m.maximum(*each[:2]), each[2]) for each in zip(found, lows, highs, strict=True)],
    )


def _sound(g: Grid, gaussian: list[Number]) -> list[Number]:
    """Negative shares can leave a correlation above 1, on which a Kalman update diverges.

    This cuts each entry of the Cholesky factor to the std that its state has left.
    """
    m, count, left, sound = g.m, len(g.linear), list(gaussian), list(gaussian)
    for j in range(count - 1):
        std, *others = (
            g.b.named("std", m.root(m.absolute(left[g.pair(i, i)]))) for i in range(j, count)
        )
        inverse, column = g.b.named("inverse", m.reciprocal(std + _TINY)), {}
        for i, most in enumerate(others, j + 1):
            at = g.pair(i, j)
            column[i] = g.b.named("factor", m.minimum(m.maximum(left[at] * inverse, -most), most))
            sound[at] = gaussian[at] - left[at] + column[i] * std if j else column[i] * std
            for k, entry in column.items():
                left[g.pair(i, k)] = left[g.pair(i, k)] - column[i] * entry
    return sound
