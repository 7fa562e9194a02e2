"""Transport that moves each line of nodes along one axis as a whole."""

import numpy as np

from yaugen.codegen.methods.grid.motion import Shear
from yaugen.codegen.methods.grid.reference.edges import carry
from yaugen.codegen.methods.grid.reference.kernels import narrow_shares
from yaugen.codegen.methods.grid.reference.linear import mix
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.methods.grid.reference.zoom import coarsen
from yaugen.codegen.numerics.loops import clamp, total_of


def shear(g: Grid, plan: Shear, substep: int) -> None:
    a, taps = plan.axis, g.design.sizes.taps
    axis, move = g.design.axes[a], g.run(plan.program, substep)["move"]
    if axis.state.periodic and not g.design.model.continuous:
        move = move - g.math.floor(move + 0.5)  # a map may jump by whole turns
    move = clamp(move, g.real(-2), g.real(2))
    lowest, highest = move.min(), move.max()
    middle, extent = 0.5 * (lowest + highest), 0.5 * (highest - lowest)
    while True:
        reach = int(extent * g.real(g.cells[a])) + 1
        room = (axis.nodes - g.count(a) - taps + 2) // 2
        if reach <= room or g.cells[a] == axis.fewest_cells:
            break
        coarsen(g, a, True)
    carry(g, a, middle)
    if (reach := min(reach, room)) < 1:
        return

    # Beyond light ends, the kernel's outer shares would add only ripples.
    dropped = taps // 2 - 1 if g.count(a) >= taps and _has_light_ends(g, a) else 0
    mix(g)
    count, shape = g.count(a), list(g.mass.shape)
    shape[a] = 1
    offset = np.broadcast_to((move - middle) * g.real(g.cells[a]), shape)
    whole = np.floor(offset)
    shares = narrow_shares(g, offset - whole, taps)
    along = (slice(None),) * (1 + a)
    shape[a] = count + taps - 1
    spread = np.zeros((len(g.planes), *shape), g.real)
    spread[(*along, slice(taps - 1, None))] = shares[..., -1] * g.planes
    for k in reversed(range(taps - 1)):
        spread[(*along, slice(k, k + count))] += shares[..., k] * g.planes
    g.work["shear"] += g.planes.size
    g.work["line"] += offset.size

    begin = whole.astype(np.intp).clip(-reach, reach - 1) + reach
    targets = begin + g.on_axis(a, np.arange(shape[a]))
    shape[a] += 2 * reach - 1
    g.planes = np.zeros((len(spread), *shape), g.real)
    np.put_along_axis(g.planes, targets[None], spread, 1 + a)
    g.first[a] -= reach + taps // 2 - 1
    if dropped:
        g.planes = g.planes[(*along, slice(dropped, -dropped))].copy()
        g.first[a] += dropped


def _has_light_ends(g: Grid, a: int) -> bool:
    lines = g.lines(a, g.mass)
    ends = np.abs(lines[:, 0]) + np.abs(lines[:, -1])
    return bool(total_of(ends.ravel()) < g.design.sizes.light)
