"""Works back from the outputs to what each node must hold, and how finely."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.fixed import intervals
from yaugen.codegen.fixed.arithmetic import LIMIT
from yaugen.codegen.fixed.intervals import EVERYTHING, Interval, around_zero, point
from yaugen.codegen.fixed.nodes import SURVEY, TURN, Node, in_order

_ALWAYS_WORDS = ("load", "curve", "polyline", "sine", "angle", "sign")
_FINEST = 2.0**-24  # no relative error below this is asked of a function
_LEAST_GAIN = 16  # a value that never gets this much smaller gains nothing from being wide
_POSITIONS = Interval(0.0, 1.0)


@dataclass(frozen=True)
class Demand:
    node: Node
    useful: Interval
    tolerance: float


def plan(demands: Sequence[Demand]) -> list[Node]:
    """Sets `useful` and `tolerance` of every node needed, and returns those in order."""
    nodes = in_order([demand.node for demand in demands])
    asked: dict[Node, list[Demand]] = {node: [] for node in nodes}
    for demand in demands:
        asked[demand.node].append(demand)
    for node in reversed(nodes):
        ranges = [demand.useful.within(node.interval) for demand in asked[node]]
        node.useful = Interval(min(r.low for r in ranges), max(r.high for r in ranges))
        node.tolerance = min(demand.tolerance for demand in asked[node])
        for arg, (useful, tolerance) in zip(node.args, _needs(node), strict=True):
            asked[arg].append(Demand(arg, useful, tolerance))
    return nodes


def is_wide(node: Node) -> bool:
    """Whether one scale is too coarse for the node."""
    size = node.useful.size
    if node.kind in _ALWAYS_WORDS:
        return False
    if not size < 1e300:
        return True
    return size / LIMIT > node.tolerance and size > _LEAST_GAIN * node.useful.least


def _ratio(top: float, bottom: float) -> float:
    if not bottom:
        return math.inf
    return top / bottom if bottom < math.inf else 0.0


def _needs(node: Node) -> Iterator[tuple[Interval, float]]:
    """For each argument, its useful interval and its tolerance."""
    useful, tolerance, args = node.useful, node.tolerance, [arg.interval for arg in node.args]
    match node.kind:
        case "sum":
            parts = [intervals.scaled(a, -c) for a, c in zip(args, node.data[1], strict=True)]
            for i, c in enumerate(node.data[1]):
                own = intervals.total([useful, point(-node.data[0]), *parts[:i], *parts[i + 1 :]])
                yield intervals.scaled(own, 1 / c), tolerance / abs(c)
        case "mul":
            sizes = [min(a.size, _ratio(useful.size, b.least)) for a, b in (args, args[::-1])]
            for size, other in (sizes, sizes[::-1]):
                yield around_zero(size), _ratio(tolerance, other)
        case "square":
            size = math.sqrt(useful.size)
            yield around_zero(size), _ratio(tolerance, 2 * size)
        case "div":
            fine = tolerance * args[1].least if args[1].least else 0.0
            yield EVERYTHING, fine
            yield EVERYTHING, max(_ratio(fine, useful.size), _FINEST * args[1].least)
        case "abs":
            yield around_zero(useful.size), tolerance
        case "max" | "min":
            yield from [(useful, tolerance)] * 2
        case "exp":
            # Well below the tolerance, one value is as good as another.
            ends = Interval(min(max(useful.low, tolerance / 256), useful.high), useful.high)
            yield intervals.rising(np.log, ends), max(_ratio(tolerance, useful.size), _FINEST)
        case "log":
            least = max(args[0].low, intervals.rising(np.exp, useful).low)
            yield EVERYTHING, max(tolerance, _FINEST) * least if least < math.inf else 0.0
        case "sqrt":
            # The slope has no bound at zero. A small neighbourhood of it is let be coarser.
            slope = max(2 * useful.least, useful.size / 64)
            fine = tolerance * slope if useful.size < math.inf else 0.0
            yield Interval(0.0, useful.size * useful.size), fine
        case "sine":
            yield EVERYTHING, max(tolerance, _FINEST) / TURN
        case "angle":
            radius = max(args[0].least, args[1].least)
            yield from [(EVERYTHING, max(tolerance, _FINEST) * radius)] * 2
        case "sign":
            yield EVERYTHING, args[0].size * _FINEST if args[0].size < math.inf else 0.0
        case "floor":
            yield Interval(useful.low, useful.high + 1), _FINEST
        case "curve" | "polyline":
            x, y = (SURVEY, node.data(SURVEY)) if node.kind == "curve" else node.data
            steepest = float(np.abs(np.diff(y) / np.diff(x)).max())
            yield _POSITIONS, max(_ratio(tolerance, steepest), 1 / LIMIT)
