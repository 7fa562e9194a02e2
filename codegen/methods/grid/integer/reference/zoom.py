"""Halves or doubles the spacing of one axis."""

import numpy as np

from yaugen.codegen.fixed.arithmetic import divide, mul16
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.limits import UNIT
from yaugen.codegen.methods.grid.integer.reference.edges import add_debt, confine
from yaugen.codegen.methods.grid.integer.reference.interpolation import between, profile
from yaugen.codegen.methods.grid.integer.reference.linear import bounded, mix
from yaugen.codegen.methods.grid.integer.reference.storage import Grid
from yaugen.codegen.methods.grid.integer.reference.trimming import rescale, settle
from yaugen.codegen.methods.grid.reference.interpolation import neighbours
from yaugen.codegen.numerics.formats import Array


def can_refine(g: Grid, a: int, count: int) -> bool:
    axis = g.design.axes[a]
    return g.cells[a] < axis.most_cells and 1 < count <= (axis.nodes - 1) // 2


def refine(g: Grid, a: int) -> int:
    """Puts a node between every two. Returns the power of two by which that scaled the mass."""
    mass = g.lines(a, g.mass)
    shape = profile(g, a, mass)
    intervals = shape.left.shape[1]
    planes = np.empty((len(g.planes), len(mass), g.count(a) + intervals, mass.shape[2]), np.int64)
    planes[0, :, ::2] = mass + shape.atoms
    planes[0, :, 1::2] = between(shape.left, shape.right, shape.bend, 2**15)
    for plane in range(1, len(planes)):
        planes[plane, :, ::2] = g.lines(a, g.planes[plane])
        planes[plane, :, 1::2] = _midpoints(g, a, plane)[:, :intervals]
    g.replace_lines(a, planes.reshape(-1, *planes.shape[2:]))
    g.work += 250 * mass.size

    carried, g.phase[a] = divmod(2 * g.phase[a], UNIT)
    g.first[a] = 2 * g.first[a] + carried
    g.cells[a] *= 2
    g.level[a] -= 1
    # A debt fades as readings narrow the density, and that is why most refining is done.
    g.pending[a] >>= 2 if g.pending[a] < 0 else 0
    return 1 + rescale(g)


def _midpoints(g: Grid, a: int, plane: int) -> Array:
    ring, count = g.is_ring(a), g.count(a)
    padded = neighbours(g.lines(a, g.planes[plane]), ring, 0)
    v0, v1, v2, v3 = (padded[:, k : k + count] for k in range(4))
    straight: Array = (v1 + v2) >> 1
    if plane > len(g.base):
        return straight  # keeps a covariance positive
    filled = neighbours(g.lines(a, g.mass), ring, 0) > 0
    cubic = bounded(g, plane, (9 * (v1 + v2) - (v0 + v3) + 8) >> 4)
    return np.where(filled[:, :count] & filled[:, 3:], cubic, straight)


def _detail_cells(g: Grid, a: int) -> int:
    parts = g.design.axes[a].detail_cells
    return g.most_under(a, parts, lambda cell: cell * len(parts) // g.cells[a])


def show_detail(g: Grid) -> None:
    """However smooth the density is, the nodes must follow the model's own functions."""
    for a in range(g.rank):
        while g.cells[a] < _detail_cells(g, a) and can_refine(g, a, g.count(a)):
            refine(g, a)


def coarsen(g: Grid, a: int, forced: bool) -> bool:
    """Drops every other node if that loses nothing. If forced, else shares them out."""
    if forced:
        settle(g)
    marginal, count, skipped = g.marginal(a), g.count(a), g.first[a] & 1
    sides = slice(skipped, None, 2), slice(1 - skipped, None, 2)
    even, odd = (int(marginal[side].sum()) for side in sides)
    moments = [int(marginal[side] @ np.arange(count)[side]) for side in sides]
    centre = divide(16 * sum(moments), g.total)
    moment = 16 * (moments[0] - moments[1]) - (even - odd) * centre
    resolved = abs(even - odd) < g.total >> limits.ALIASED_MASS_BITS
    resolved &= abs(moment) < mul16(g.total, limits.ALIASED_MOMENT)
    if not (resolved or forced):
        return False

    mix(g)
    lines = g.lines(a, g.planes)
    out = kept = lines[:, sides[0]]
    if not resolved:
        out = np.zeros((len(lines), (skipped + count) // 2 + 1, lines.shape[2]), np.int64)
        halves = (lines[:, sides[1]] + 1) >> 1
        out[:, 1 : 1 + halves.shape[1]] += halves
        out[:, skipped : skipped + kept.shape[1]] += kept
        out[:, : halves.shape[1]] += halves
    g.work += 20 * lines.size
    g.replace_lines(a, np.ascontiguousarray(out))
    g.first[a] = (g.first[a] + (skipped if resolved else -skipped)) // 2
    g.cells[a] //= 2
    g.level[a] += 1
    g.phase[a] >>= 1
    if resolved:
        g.total = even
    else:
        add_debt(g, a, divide(odd << 14, g.total))
    return True


def _overlap(g: Grid, a: int) -> int:
    """Near 1 in Q16 where neighbours are alike: exp(-1/(4 s^2)) at s nodes a std."""
    lines = g.lines(a, g.mass)
    g.work += 10 * lines.size
    pairs, squares = int((lines[:, 1:] * lines[:, :-1]).sum()), int((lines * lines).sum())
    return int(divide(pairs, (squares >> 16) + 1))


def adapt(g: Grid) -> None:
    """Brings each axis to the resolution that the density needs."""
    design = g.design
    if g.wait:
        g.wait -= 1
        return
    before = g.cells.copy()
    for a, axis in enumerate(design.axes):
        overlap = _overlap(g, a)
        if overlap < design.rough and can_refine(g, a, g.count(a)):
            refine(g, a)
        while (
            overlap > design.smooth
            and g.cells[a] >= 2 * max(axis.fewest_cells, _detail_cells(g, a))
            and coarsen(g, a, False)
        ):
            confine(g, a, False)
            settle(g)
            overlap = mul16(overlap, overlap)
            overlap = mul16(overlap, overlap)
    g.wait = design.sizes.patience if g.cells == before else 0
    show_detail(g)
