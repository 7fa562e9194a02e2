"""Noise that reaches further than the transport's kernel."""

from yaugen.codegen.filtering.kalman import dot
from yaugen.codegen.methods.realtime.axes import Frame
from yaugen.codegen.methods.realtime.grid import Grid
from yaugen.codegen.methods.realtime.pages import Pages
from yaugen.codegen.methods.realtime.sizes import BLUR_REACH
from yaugen.codegen.plan.values import Number

_BEST_NARROW = 1 / 3  # the variance at which a narrow kernel has a Gaussian's fourth moment too
_NONE = 1 / 32  # a Gaussian with this variance misses its neighbours


def blur_shares(g: Grid, variance: Number, radius: int) -> tuple[Number, list[Number]]:
    """The variance that they leave for the kernel; and the shares, from the middle outwards."""
    if not radius:
        return variance, []
    m = g.m
    own = m.clamp(variance - _BEST_NARROW, _NONE, max((radius / BLUR_REACH) ** 2, _NONE))
    falling = g.b.named("falling", m.quotient(m.bell_unit / 2, own, 0.0, m.bell_unit / 2 / _NONE))
    heights = [1.0, *(m.bell(falling * k**2) + m.lift for k in range(1, radius + 1))]
    total = g.b.named("heights", sum(heights[1:]) * 2.0 + 1.0)
    shares = [g.b.named("share", m.share(h, total, 0.0, 1.0, "a part of a sum")) for h in heights]
    return variance - dot(shares, [2.0 * k**2 for k in range(radius + 1)]), shares


def blur(g: Grid, pages: Pages, a: int, frame: Frame, shares: list[Number]) -> None:
    axis, radius = g.windows[a], len(shares) - 1
    nodes = axis.node_of(frame, range(-radius, axis.nodes + radius), mirror=True)
    with g.sweep(f"The rest of the noise along {axis.name}.", [a]) as node:

        def beside(k: int) -> list[Number]:
            return pages.read((*node[:a], nodes[node[a] + (radius + k)], *node[a + 1 :]))

        sums = [amount * shares[0] for amount in pages.read(tuple(node))]
        for k in range(1, radius + 1):
            pairs = zip(sums, beside(-k), beside(k), strict=True)
            sums = [total + (left + right) * shares[k] for total, left, right in pairs]
            sums[0] = g.m.promise(sums[0], -g.most, g.most, "the shares add up to 1")
        pages.set(tuple(node), sums)
    pages.turn()
