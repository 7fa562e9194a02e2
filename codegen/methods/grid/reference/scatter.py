"""Transport where nodes move apart: each shares its mass among the nodes near where it lands.

The shares have the exact mean and variance, so the pass adds no diffusion of its own.
"""

import math
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.methods.grid.reference.kernels import narrow_shares, noisy_shares
from yaugen.codegen.methods.grid.reference.linear import mix
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import clamp, total_of


@dataclass(frozen=True)
class _Landing:
    """Where the nodes land on one axis, in the cells that they came from."""

    place: Array
    noise: Array


@dataclass(frozen=True)
class _Frame:
    """The new nodes: a landing place p is at p * ratio + offset - start among them."""

    ratio: Real
    offset: Real
    start: int
    count: int


def scatter(g: Grid, substep: int, blurs: list[Real]) -> None:
    motion = g.design.motion
    assert motion
    assert motion.nodes
    outputs = g.run(motion.nodes, substep)
    filled = g.mass > 0
    sources = filled.nonzero()
    mass = g.mass[filled]
    g.work["move"] += len(mass)

    shape: list[int] = []
    shares: list[tuple[Array, Array | None]] = []
    for a, axis in enumerate(motion.axes):
        if not axis.scattered:
            shape.append(g.count(a))
            shares.append((sources[a][:, None, None], None))
            continue
        index = sources[a].astype(g.real)
        move, noise = (
            np.broadcast_to(outputs.get(f"{kind}{a}", g.real(0)), filled.shape)[filled]
            for kind in ("move", "noise")
        )
        landing = _land(g, a, index, move, noise, blurs[a])
        frame = _choose_frame(g, a, landing, total_of(mass * (landing.place - index)))
        shape.append(frame.count)
        shares.append(_shares(g, a, landing, frame))

    mix(g)
    amounts = g.planes[:, filled][:, :, None]
    if len(motion.point_weights) > 1:
        amounts = amounts * motion.point_weights.astype(g.real)
    targets: Array = np.zeros((1, 1), np.intp)
    for a, (indices, weights) in enumerate(shares):
        grown = (slice(None), slice(None), *(None,) * a)
        targets = targets[..., None] * shape[a] + indices[grown]
        amounts = amounts[..., None] if weights is None else amounts[..., None] * weights[grown]
    targets = np.broadcast_to(targets, amounts.shape[1:]).ravel()
    out = np.zeros((len(amounts), math.prod(shape)), g.real)
    for plane, amount in zip(out, amounts, strict=True):
        np.add.at(plane, targets, amount.ravel())
    g.work["tap"] += amounts.size
    g.planes = out.reshape(-1, *shape)


def _land(g: Grid, a: int, index: Array, move: Array, noise: Array, blur: Real) -> _Landing:
    cells, zero = g.real(g.cells[a]), g.real(0)
    noise = clamp(np.abs(noise), zero, g.real(1)) * cells
    if g.design.axes[a].state.periodic:
        if not g.design.model.continuous:
            move = move - g.math.floor(move + 0.5)  # a map may jump by whole turns
        return _Landing(index + clamp(move, g.real(-2), g.real(2)) * cells, noise)
    start = g.real(g.first[a]) + g.phase[a]
    lowest, highest = -start, cells - start
    if not g.design.model.continuous:
        # The noise comes before the clipping, so a node may land outside and come back.
        margin = g.design.sizes.tail * (noise + blur * cells)
        lowest, highest = lowest - margin, highest + margin
    return _Landing(clamp(index + move * cells, lowest, highest), noise)


def _choose_frame(g: Grid, a: int, landing: _Landing, drift: Real) -> _Frame:
    """The finest nodes that hold every landing, placed so that the mean drift is exact."""
    design, axis = g.design, g.design.axes[a]
    reach = design.scatter_reach(a) * landing.noise
    lowest, highest = (landing.place - reach).min(), (landing.place + reach).max()
    edge = g.real(g.first[a]) + g.phase[a]
    at_edge = not axis.state.periodic and (lowest <= -edge or highest >= g.real(g.cells[a]) - edge)
    half, ratio, phase, widest = (
        design.scatter_taps(a) // 2,
        g.real(1),
        g.phase[a],
        landing.noise.max(),
    )
    while True:
        g.phase[a] = g.real(0) if at_edge else g.split(phase + drift * ratio)[1]
        offset = phase - g.phase[a]
        start = math.floor(lowest * ratio + offset) - (half - 1)
        count = math.floor(highest * ratio + offset) + half - start + 1
        fits = count <= axis.nodes and widest * ratio <= design.widest_noise
        if fits or g.cells[a] == axis.fewest_cells:
            break
        phase = 0.5 * (g.real(g.first[a] & 1) + phase)
        ratio *= 0.5
        g.first[a] //= 2
        g.cells[a] //= 2
        g.pending[a] *= 0.25
    g.first[a] += start
    return _Frame(ratio, offset, start, min(count, axis.nodes))


def _shares(g: Grid, a: int, landing: _Landing, frame: _Frame) -> tuple[Array, Array | None]:
    """Target nodes and weights, by source node, noise point and tap."""
    design, motion = g.design, g.design.motion
    assert motion
    place = landing.place[:, None]
    if motion.axes[a].correlated:
        place = place + landing.noise[:, None] * motion.point_offsets[:, a].astype(g.real)
    place = place * frame.ratio + frame.offset
    whole = np.floor(place)
    weights = narrow_shares(g, place - whole, design.scatter_taps(a))
    half = np.full(place.shape, design.scatter_taps(a) // 2)
    if motion.axes[a].varying_noise:
        std = (motion.own_noise[a] * landing.noise[:, None]) * frame.ratio
        std = np.minimum(std, g.real(design.widest_noise))
        weights, half = noisy_shares(g, weights, place - whole, std, frame.count)
    begin = whole.astype(np.intp) - (half - 1) - frame.start
    begin = np.maximum(np.minimum(begin, frame.count - 2 * half), 0)
    # Taps that only pad the array have no weight, so any node will do for them.
    return np.minimum(begin[..., None] + np.arange(weights.shape[-1]), frame.count - 1), weights
