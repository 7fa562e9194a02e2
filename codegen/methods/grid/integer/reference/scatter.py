"""Transport where nodes move apart: each shares its mass among the nodes near where it lands.

Places are in Q30 cells from the low end of the range, and stds in Q16 cells.
"""

import math

import numpy as np

from yaugen.codegen.fixed.arithmetic import clamp, narrow
from yaugen.codegen.methods.grid.integer.limits import UNIT
from yaugen.codegen.methods.grid.integer.reference.kernels import narrow_shares, noisy_shares
from yaugen.codegen.methods.grid.integer.reference.linear import mix
from yaugen.codegen.methods.grid.integer.reference.storage import Grid
from yaugen.codegen.methods.grid.integer.reference.trimming import total_bits
from yaugen.codegen.numerics.formats import Array


def scatter(g: Grid, substep: int, blurs: list[int]) -> None:
    design, motion = g.design, g.design.motion
    assert motion
    total_bits(g)  # so that some node has mass
    outputs, filled = g.spans(design.scatter, substep), g.mass > 0
    sources, heaviest = filled.nonzero(), int(g.mass[filled].argmax())

    shape: list[int] = []
    shares: list[tuple[Array, Array | None]] = []
    for a, axis in enumerate(motion.axes):
        if not axis.scattered:
            shape.append(g.count(a))
            shares.append((sources[a][:, None, None], None))
            continue
        move, noise = (
            g.in_cells(a, np.broadcast_to(outputs.get(f"{kind}{a}", 0), filled.shape)[filled])
            for kind in ("move", "noise")
        )
        place, std = (g.first[a] + sources[a]) * UNIT + g.phase[a] + move, noise >> 14
        if not design.axes[a].state.periodic:
            # In a map the noise comes before the clipping, so a node may land outside.
            spread = 0 if design.model.continuous else std + (g.in_cells(a, blurs[a]) >> 14)
            margin = design.tail * spread
            place = clamp(place, -margin, g.cells[a] * UNIT + margin)
        halvings, count = _choose_frame(g, a, place, std, int(place[heaviest]))
        shape.append(count)
        shares.append(_shares(g, a, place, std, halvings, count))

    mix(g)
    amounts = g.planes[:, filled][:, :, None]
    if len(design.point_weights) > 1:
        amounts = g.part(amounts, design.point_weights.astype(np.int64))
    targets: Array = np.zeros((1, 1), np.intp)
    for a, (indices, weights) in enumerate(shares):
        grown = (slice(None), slice(None), *(None,) * a)
        targets = targets[..., None] * shape[a] + indices[grown]
        amounts = amounts[..., None]
        amounts = amounts if weights is None else g.part(amounts, weights[grown])
    targets = np.broadcast_to(targets, amounts.shape[1:]).ravel()
    out = np.zeros((len(amounts), math.prod(shape)), np.int64)
    for plane, amount in zip(out, amounts, strict=True):
        np.add.at(plane, targets, amount.ravel())
    g.work += 12 * amounts.size + len(sources[0]) * (200 + design.scatter.price() // 2)
    g.planes = out.reshape(-1, *shape)


def _choose_frame(g: Grid, a: int, place: Array, std: Array, anchor: int) -> tuple[int, int]:
    """The finest nodes that hold every landing, with one on the anchor: halvings and count."""
    design, axis = g.design, g.design.axes[a]
    reach, half = std * design.scatter_reach[a], design.plan.scatter_taps(a) // 2
    lowest, highest, widest = int((place - reach).min()), int((place + reach).max()), int(std.max())
    at_edge = not axis.state.periodic and (lowest <= 0 or highest >= g.cells[a] * UNIT)
    down = 0
    while True:
        phase = 0 if at_edge else anchor >> down & (UNIT - 1)
        first = ((lowest >> down) - phase >> 30) - (half - 1)
        count = ((highest >> down) - phase >> 30) + half - first + 1
        fits = count <= axis.nodes and widest >> down <= design.widest_noise
        if fits or g.cells[a] >> down <= axis.fewest_cells:
            break
        down += 1
    g.cells[a] >>= down
    g.level[a] += down
    g.first[a], g.phase[a] = first, phase
    return down, min(count, axis.nodes)


def _shares(
    g: Grid, a: int, place: Array, std: Array, halvings: int, count: int
) -> tuple[Array, Array]:
    """Target nodes and shares, by source node, noise point and tap."""
    design, motion = g.design, g.design.motion
    assert motion
    place, std = place[:, None], std[:, None]
    if motion.axes[a].correlated:
        place = place + std * design.point_offsets[:, a]
    whole, fraction = np.divmod((place >> halvings) - g.phase[a], UNIT)
    if motion.axes[a].varying_noise:
        own = np.minimum(narrow(std * design.own_noise[a], 14 + halvings), design.widest_noise)
        weights, half = noisy_shares(g, fraction, own, count // 2)
    else:
        weights = narrow_shares(fraction, design.plan.scatter_taps(a))
        half = np.array(weights.shape[-1] // 2)
    begin = clamp(whole - (half - 1) - g.first[a], 0, count - 2 * half)
    # Taps that only pad the array have no share, so any node will do for them.
    return np.minimum(begin[..., None] + np.arange(weights.shape[-1]), count - 1), weights
