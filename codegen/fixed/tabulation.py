"""Replaces a costly function of one variable by a table of cubics, where a small one will do."""

import numpy as np

from yaugen.codegen.fixed.curves import Function, cubics_at, fit_cubics
from yaugen.codegen.fixed.intervals import Interval
from yaugen.codegen.fixed.nodes import Graph, Line, Node, in_order
from yaugen.codegen.numerics.formats import Array

_COSTLY = {"div", "exp", "log", "sqrt", "angle"}
_ROUGH = {"floor", "polyline"}
_FEWEST_BITS, _MOST_BITS = 2, 8
_MOST_OPTIONAL_BITS = 7  # 2 KiB
_CHECKS = np.linspace(0, 1, 4097)


def smallest_fit(
    function: Function, tolerance: float, checks: Array = _CHECKS
) -> tuple[int, Array]:
    """The bits and the cubics of the smallest table within the tolerance, or of the largest."""
    wanted = function(checks)
    tolerance = max(tolerance, 2.0**-28 * np.abs(wanted).max())
    for bits in range(_FEWEST_BITS, _MOST_BITS + 1):
        cubics = fit_cubics(function, bits)
        if np.abs(cubics_at(cubics, checks) - wanted).max() <= tolerance:
            break
    return bits, cubics


@np.errstate(all="ignore")
def tabulate(graph: Graph, roots: list[Node]) -> None:
    """Changes nodes in place, the outermost first. They must have been planned."""
    seen, stack = set(), list(roots)
    while stack:
        if (node := stack.pop()) not in seen:
            seen.add(node)
            if not _tabulated(graph, node):
                stack += node.args


def _tabulated(graph: Graph, node: Node) -> bool:
    parts = in_order([node])
    loads, kinds = [part for part in parts if part.kind == "load"], {part.kind for part in parts}
    if len(loads) != 1 or not kinds & _COSTLY or kinds & _ROUGH:
        return False
    low, high = loads[0].interval

    def all_values(positions: Array) -> dict[Node, Array]:
        values = {loads[0]: low + (high - low) * positions}
        for part in parts:
            if part not in values:
                found = part.value([values[arg] for arg in part.args])
                values[part] = np.broadcast_to(found, positions.shape)
        return values

    def function(positions: Array) -> Array:
        return all_values(positions)[node]

    # A spike too narrow for the even checks sits where some part passes through zero.
    checks = np.concatenate([_CHECKS, *map(_zeros, all_values(_CHECKS).values())])
    values = function(checks)
    if not (low < high and np.abs(values).max() * 2.0**-28 <= node.tolerance < np.inf):
        return False
    bits, cubics = smallest_fit(function, node.tolerance, checks)
    if bits > _MOST_OPTIONAL_BITS:
        return False
    position = graph.node(Line(-low, {loads[0]: 1.0}) * (1 / (high - low)))
    node.kind, node.args, node.data = "curve", (position,), _as_function(cubics)
    node.interval = Interval(float(values.min()), float(values.max()))
    return True


def _as_function(cubics: Array) -> Function:
    return lambda positions: cubics_at(cubics, positions.ravel()).reshape(positions.shape)


def _zeros(values: Array) -> Array:
    at = np.flatnonzero(values[:-1] * values[1:] < 0)
    return np.asarray(
        np.nan_to_num(_CHECKS[at] + _CHECKS[1] * values[at] / (values[at] - values[at + 1]))
    )
