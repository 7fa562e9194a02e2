"""Transport that moves each line of nodes along one axis as a whole."""

import numpy as np

from yaugen.codegen.fixed.program import Program
from yaugen.codegen.methods.grid.integer.limits import UNIT
from yaugen.codegen.methods.grid.integer.reference.edges import carry
from yaugen.codegen.methods.grid.integer.reference.kernels import narrow_shares
from yaugen.codegen.methods.grid.integer.reference.linear import mix
from yaugen.codegen.methods.grid.integer.reference.storage import Grid
from yaugen.codegen.methods.grid.integer.reference.zoom import coarsen


def shear(g: Grid, a: int, program: Program, substep: int) -> None:
    axis, taps, cells = g.design.axes[a], g.design.sizes.taps, g.cells[a]
    move = g.spans(program, substep)["move"]
    lowest = int(np.min(move))
    extent = (int(np.max(move)) - lowest + 1) >> 1
    while True:
        reach = (g.in_cells(a, extent) >> 30) + 1
        room = (axis.nodes - g.count(a) - taps + 2) // 2
        if reach <= room or g.cells[a] == axis.fewest_cells:
            break
        coarsen(g, a, True)
    if g.cells[a] != cells:
        move = g.spans(program, substep)["move"]  # coarsening trims every axis
    carry(g, a, lowest + extent)
    if (reach := min(reach, room)) < 1:
        return

    mix(g)
    count, shape = g.count(a), list(g.mass.shape)
    shape[a] = 1
    offset = np.broadcast_to(g.in_cells(a, move - (lowest + extent)), shape)
    shares = narrow_shares(offset & (UNIT - 1), taps)
    along = (slice(None),) * (1 + a)
    shape[a] = count + taps - 1
    spread = np.zeros((len(g.planes), *shape), np.int64)
    for k in range(taps):
        spread[(*along, slice(k, k + count))] += g.part(g.planes, shares[..., k])
    g.work += 12 * taps * spread.size + 200 * offset.size

    begin = (offset >> 30).clip(-reach, reach - 1) + reach
    targets = begin + g.on_axis(a, np.arange(shape[a]))
    shape[a] += 2 * reach - 1
    g.planes = np.zeros((len(spread), *shape), np.int64)
    np.put_along_axis(g.planes, targets[None], spread, 1 + a)
    g.first[a] -= reach + taps // 2 - 1
