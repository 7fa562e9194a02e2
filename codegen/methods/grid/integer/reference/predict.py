"""One step of the dynamics."""

import numpy as np

from yaugen.codegen.fixed.arithmetic import mul16
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.programs import exponent_of
from yaugen.codegen.methods.grid.integer.reference.blur import add_noise, blur, pending
from yaugen.codegen.methods.grid.integer.reference.edges import carry, confine
from yaugen.codegen.methods.grid.integer.reference.kalman import advance_linear
from yaugen.codegen.methods.grid.integer.reference.scatter import scatter
from yaugen.codegen.methods.grid.integer.reference.shear import shear
from yaugen.codegen.methods.grid.integer.reference.storage import Grid, part
from yaugen.codegen.methods.grid.integer.reference.trimming import settle
from yaugen.codegen.methods.grid.integer.reference.zoom import adapt
from yaugen.codegen.numerics.formats import Array


def predict(g: Grid) -> None:
    if g.design.motion:
        adapt(g)
    else:
        _propagate(g)
    for substep in range(g.design.sizes.substeps):
        if g.design.motion:
            _move_window(g, substep)
        if g.known:
            _advance_known(g, substep)
    g.books.steps += 1


def _propagate(g: Grid) -> None:
    """A fixed grid: the stored propagator, one axis at a time."""
    if not g.settled:
        settle(g)
    for a, band in enumerate(g.design.bands):
        mass = g.mass.reshape(1, -1) if g.rank == 1 else g.mass if a else g.mass.T
        own, other = g.in_use(a), g.first[g.rank - 1 - a]
        rows = slice(other, other + len(mass)) if len(band.shares) > 1 else slice(None)
        amounts = (part if band.long else mul16)(mass[..., None], band.shares[rows, own])
        g.work += 9 * amounts.size
        if band.start is None:
            lowest, out = _to_neighbours(mass, amounts, own.start, g.cells[a])
        else:
            lowest, out = _to_targets(amounts, band.start[own].astype(np.intp))
        g.planes = out if g.rank == 1 else (out if a else np.ascontiguousarray(out.T))[None]
        g.first[a] = lowest
    g.settled = False


def _to_neighbours(mass: Array, amounts: Array, first: int, last_node: int) -> tuple[int, Array]:
    """The first node reached, and the new lines."""
    out = np.zeros((len(mass), mass.shape[1] + 2), np.int64)
    out[:, 1:-1] = mass - amounts.sum(axis=-1)
    out[:, :-2] += amounts[..., 0]
    out[:, 2:] += amounts[..., 1]
    return max(first - 1, 0), np.ascontiguousarray(out[:, int(first == 0) : last_node - first + 2])


def _to_targets(amounts: Array, start: Array) -> tuple[int, Array]:
    lowest, (lines, _, taps) = int(start.min()), amounts.shape
    out = np.zeros((lines, int(start.max()) + taps - lowest), np.int64)
    targets = start[:, None] + np.arange(taps) - lowest
    targets = targets + out.shape[1] * np.arange(lines)[:, None, None]
    np.add.at(out.ravel(), targets.ravel(), amounts.ravel())
    return lowest, out


def _move_window(g: Grid, substep: int) -> None:
    design, motion = g.design, g.design.motion
    assert motion
    g.work += 1000 * g.rank
    common = {name: int(spans) for name, spans in g.spans(design.common, substep).items()}
    blurs = [common.get(f"blur{a}", 0) for a in range(g.rank)]
    for a, axis in enumerate(motion.axes):
        if motion.split and axis.blurred:
            add_noise(g, a, blurs[a], halved=True)
            blur(g, a)
            confine(g, a, True)
    if motion.linear:
        advance_linear(g, substep)
    for early in (True, False):
        for plan, program in zip(motion.shears, design.shears, strict=True):
            if plan.early == early:
                shear(g, plan.axis, program, substep)
                if plan.confined:
                    confine(g, plan.axis, False)
        if early and motion.nodes:
            scatter(g, substep, blurs)
    continuous = design.model.continuous
    for a, axis in enumerate(motion.axes):
        if f"move{a}" in common:
            carry(g, a, common[f"move{a}"])
        if not axis.blurred:
            confine(g, a, continuous and axis.varying_noise)
            continue
        add_noise(g, a, blurs[a], motion.split)
        reflects = continuous or pending(g, a) < limits.MIRROR_VARIANCE
        if reflects:
            confine(g, a, False)
        blur(g, a)
        confine(g, a, reflects)
    settle(g)


def _advance_known(g: Grid, substep: int) -> None:
    program = g.design.known_motion
    for name, change in g.run(program, substep).items():
        k = int(name.removeprefix("change"))
        low, high = g.design.known_bounds[k]
        value = g.known[k] + (int(change) << (exponent_of(program, name) + limits.KNOWN_BITS))
        if g.design.roles.known[k].periodic:
            g.known[k] = low + (value - low) % (high - low)
        else:
            g.known[k] = min(max(value, low), high)
