"""One step of the dynamics."""

from yaugen.codegen.filtering.bookkeeping import accumulate
from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.reference.blur import blur
from yaugen.codegen.methods.grid.reference.edges import carry, confine
from yaugen.codegen.methods.grid.reference.framing import reframe
from yaugen.codegen.methods.grid.reference.gather import gather
from yaugen.codegen.methods.grid.reference.linear import advance_linear, unmix
from yaugen.codegen.methods.grid.reference.propagator import send
from yaugen.codegen.methods.grid.reference.scatter import scatter
from yaugen.codegen.methods.grid.reference.shear import shear
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.methods.grid.reference.trimming import drop_ripples, settle
from yaugen.codegen.methods.grid.reference.zoom import adapt, show_detail
from yaugen.codegen.numerics.formats import Real
from yaugen.codegen.numerics.loops import clamp


def predict(g: Grid) -> None:
    if g.design.motion:
        reframe(g)
        adapt(g)
        if g.design.motion.stretches:
            _stretch(g)
    elif g.design.stored.gathers:
        gather(g)
    else:
        send(g)
    for substep in range(g.design.sizes.substeps):
        if g.design.motion:
            _move_window(g, substep)
        if g.known:
            _advance_known(g, substep)
    unmix(g)
    show_detail(g)
    g.weighed = False
    g.books.steps += 1


def _stretch(g: Grid) -> None:
    assert g.design.motion
    g.unstretched = (g.unstretched + 1) % g.design.sizes.stretch_every
    if g.unstretched:
        return
    scatter(g, 0, [g.real(0)] * g.rank)
    for a, axis in enumerate(g.design.motion.axes):
        if axis.scattered:
            confine(g, a, False)
    settle(g)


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
            if axis.blurred and a not in motion.central_axes:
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
            if plan.central:
                _add_noise(g, plan.axis, blurs[plan.axis], 1.0)
                blur(g, plan.axis)
                confine(g, plan.axis, True)
        if early and motion.nodes and not motion.stretches:
            scatter(g, substep, blurs)
    continuous = g.design.model.continuous
    for a, axis in enumerate(motion.axes):
        if f"move{a}" in common:
            carry(g, a, common[f"move{a}"])
        if not axis.blurred:
            confine(g, a, continuous and axis.varying_noise)
        if not axis.blurred or a in motion.central_axes:
            continue
        _add_noise(g, a, blurs[a], 0.5 if motion.split else 1.0)
        reflects = continuous or bool(g.pending[a] < limits.MIRROR_VARIANCE)
        if reflects:
            confine(g, a, False)
        blur(g, a)
        confine(g, a, reflects)
    if motion.signed:
        (drop_ripples if g.design.stays_snug else settle)(g)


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
