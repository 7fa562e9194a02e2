"""One step of the dynamics."""

import numpy as np

from yaugen.codegen.bookkeeping import accumulate
from yaugen.codegen.grid import sizes as limits
from yaugen.codegen.grid.reference.blur import blur
from yaugen.codegen.grid.reference.edges import carry, confine
from yaugen.codegen.grid.reference.linear import advance_linear, unmix
from yaugen.codegen.grid.reference.scatter import scatter
from yaugen.codegen.grid.reference.shear import shear
from yaugen.codegen.grid.reference.storage import Grid
from yaugen.codegen.grid.reference.trimming import settle
from yaugen.codegen.grid.reference.zoom import adapt
from yaugen.codegen.numerics.formats import Real
from yaugen.codegen.numerics.loops import clamp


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
    unmix(g)
    g.books.steps += 1


def _propagate(g: Grid) -> None:
    """A fixed grid: the stored propagator, one axis at a time."""
    if not g.settled:
        settle(g)
    for a, band in enumerate(g.design.bands):
        # A view with this axis last. Each target hears only from its own line, in order.
        mass = g.mass.reshape(1, -1) if g.rank == 1 else g.mass if a else g.mass.T
        own = g.in_use(a)
        other = g.first[g.rank - 1 - a]
        rows = slice(other, other + len(mass)) if len(band.weights) > 1 else slice(None)
        start, taps = band.start[own], band.weights.shape[-1]
        last = g.cells[a]
        lowest = max(int(start.min()), 0)
        count = min(int(start.max()) + taps - 1, last) - lowest + 1
        # Targets off the grid have no weight, so any node will do for them.
        targets = (start[:, None] + np.arange(taps)).clip(0, last) - lowest
        targets = targets + count * np.arange(len(mass))[:, None, None]
        out = np.zeros((len(mass), count), g.real)
        np.add.at(out.ravel(), targets.ravel(), (mass[..., None] * band.weights[rows, own]).ravel())
        g.work["tap"] += targets.size
        g.planes = out if g.rank == 1 else (out if a else np.ascontiguousarray(out.T))[None]
        g.first[a] = lowest
    g.settled = False


def _add_noise(g: Grid, a: int, noise: Real, share: float) -> None:
    std = noise * g.real(g.cells[a])
    g.pending[a] += share * (std * std)


def _move_window(g: Grid, substep: int) -> None:
    motion = g.design.motion
    assert motion
    common, zero = g.run(motion.common, substep), g.real(0)
    blurs = [clamp(abs(common.get(f"blur{a}", zero)), zero, g.real(1)) for a in range(g.rank)]
    if motion.split:
        for a, axis in enumerate(motion.axes):
            if axis.blurred:
                _add_noise(g, a, blurs[a], 0.5)
                blur(g, a)
                confine(g, a, True)
    if motion.linear:
        advance_linear(g, substep)
    for early in (True, False):
        for plan in (plan for plan in motion.shears if plan.early == early):
            shear(g, plan, substep)
            if plan.confined:
                confine(g, plan.axis, False)
        if early and motion.nodes:
            scatter(g, substep, blurs)
    continuous = g.design.model.continuous
    for a, axis in enumerate(motion.axes):
        if f"move{a}" in common:
            carry(g, a, common[f"move{a}"])
        if not axis.blurred:
            confine(g, a, continuous and axis.varying_noise)
            continue
        _add_noise(g, a, blurs[a], 0.5 if motion.split else 1.0)
        reflects = continuous or bool(g.pending[a] < limits.MIRROR_VARIANCE)
        if reflects:
            confine(g, a, False)
        blur(g, a)
        confine(g, a, reflects)
    if motion.signed:
        settle(g)
    else:
        g.settled = False


def _advance_known(g: Grid, substep: int) -> None:
    changes = g.run(g.design.known_motion, substep)
    for k, state in enumerate(g.design.roles.known):
        low, high, span = (g.real(value) for value in (state.low, state.high, state.span))
        change = changes[f"change{k}"]
        if state.periodic:
            change = change - span * g.math.floor(change / span + 0.5)
        value, rest = accumulate(*g.known[k], clamp(change, -span, span))
        if state.periodic and not low <= value < high:
            value, rest = accumulate(value, rest, span if value < low else -span)
        elif not low <= value <= high:
            value, rest = clamp(value, low, high), g.real(0)
        g.known[k] = value, rest
