"""One step of the dynamics."""

import numpy as np

from yaugen.codegen.fixed.arithmetic import mul16
from yaugen.codegen.fixed.grid import limits
from yaugen.codegen.fixed.grid.programs import exponent_of
from yaugen.codegen.fixed.grid.reference.blur import add_noise, blur, pending
from yaugen.codegen.fixed.grid.reference.edges import carry, confine
from yaugen.codegen.fixed.grid.reference.kalman import advance_linear
from yaugen.codegen.fixed.grid.reference.scatter import scatter
from yaugen.codegen.fixed.grid.reference.shear import shear
from yaugen.codegen.fixed.grid.reference.storage import Grid, part
from yaugen.codegen.fixed.grid.reference.trimming import settle
from yaugen.codegen.fixed.grid.reference.zoom import adapt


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
        start, taps = band.start[own].astype(np.intp), band.shares.shape[-1]
        lowest = int(start.min())
        out = np.zeros((len(mass), int(start.max()) + taps - lowest), np.int64)
        targets = start[:, None] + np.arange(taps) - lowest
        targets = targets + out.shape[1] * np.arange(len(mass))[:, None, None]
        amounts = (part if band.long else mul16)(mass[..., None], band.shares[rows, own])
        np.add.at(out.ravel(), targets.ravel(), amounts.ravel())
        g.work += 9 * targets.size
        g.planes = out if g.rank == 1 else (out if a else np.ascontiguousarray(out.T))[None]
        g.first[a] = lowest
    g.settled = False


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
