"""Multiplies the density by a likelihood, without touching the filter's state."""

from dataclasses import dataclass, field

import numpy as np

from yaugen.codegen.fixed.arithmetic import LIMIT, Word, decay, divide
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.reference.kalman import absorb
from yaugen.codegen.methods.grid.integer.reference.storage import Grid
from yaugen.codegen.methods.grid.integer.sensors import Fit
from yaugen.codegen.numerics.formats import Array


@dataclass
class Weighing:
    misfits: Array  # or their roots; along one axis if the sensor sees only that
    offset: int
    top: int = 0  # the least misfit at any node
    penalty: int = 0  # a perfect reading's misfit there
    best: int = 0
    planes: list[Array] = field(default_factory=list)  # of linear states, after the reading
    bends: list[int] = field(default_factory=lambda: [0])  # of the misfit along each axis, there
    gain: int = 0  # the product is scaled by 2^gain
    product: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    total: int = 0

    @property
    def sharpest(self) -> int:
        return max(self.bends)


def _misfit_of(residual: Word) -> Word:
    root = np.abs(residual)
    coarse = np.where(root >> 19, LIMIT, (root >> 3) ** 2 >> 2)
    return np.where(root >> 16, coarse, root * root >> 8)


def _fit(g: Grid, plan: Fit, symbols: dict[str, int], roots: bool) -> Weighing:
    program = plan.roots if roots and plan.roots else plan.program
    outputs = g.run(program, extra=symbols)
    penalty = outputs.get("penalty", 0)
    planes: list[Array] = []
    if plan.absorbs:
        root, spread, planes = absorb(g, program, outputs)
        penalty = penalty + spread
    elif plan.gaussian:
        tables = (g.on_axis(a, table[g.in_use(a)]) for a, table in plan.tables.items())
        root = np.abs(sum(tables, np.asarray(outputs["residual"], np.int64)))
    values = (root if roots else _misfit_of(root) + penalty) if plan.gaussian else outputs["misfit"]

    if plan.axis is None:
        values = np.where(g.mass > 0, values, limits.EMPTY)
    else:
        values = values + g.on_axis(plan.axis, np.zeros(g.count(plan.axis), np.int64))
        values = values.reshape((1,) * plan.axis + values.shape)
    g.work += values.size * (20 if plan.tables else 20 + program.price() // 4)
    found = Weighing(values, int(outputs["offset"]), planes=planes)
    if not plan.one_pass:
        found.best = int(values.argmin())
        found.top = int(values.flat[found.best])
        found.penalty = int(np.broadcast_to(penalty, values.shape).flat[found.best])
    return found


def _too_sharp(w: Weighing, roots: bool) -> bool:
    w.bends = [_bend(w, a, roots) for a in range(w.misfits.ndim)]
    return w.sharpest > limits.MOST_BEND


def _bend(w: Weighing, a: int, roots: bool) -> int:
    count, stride = w.misfits.shape[a], int(np.prod(w.misfits.shape[a + 1 :]))
    if count < 3:
        return 0
    index = w.best // stride % count
    centre = w.best + (min(max(index, 1), count - 2) - index) * stride
    values = [int(w.misfits.flat[centre + k * stride]) for k in (-1, 0, 1)]
    if max(values) >= (LIMIT if roots else limits.EMPTY):
        return 0
    if not roots and max(values) >= limits.FAR:
        return limits.FAR
    before, here, after = (value * value if roots else value for value in values)
    return abs(before - 2 * here + after) >> (8 if roots else 0)


def _broaden(w: Weighing) -> None:
    """A likelihood far narrower than a cell would pick one node by luck, and lose other peaks.

    So each node's root is scaled down until it changes by a few stds to the next node.
    """
    for a in range(w.misfits.ndim):
        lines = np.moveaxis(w.misfits, a, 0)
        steps = np.zeros((len(lines) + 1, *lines.shape[1:]), np.int64)
        steps[1:-1] = (np.maximum(lines[1:], lines[:-1]) < LIMIT) * np.abs(lines[1:] - lines[:-1])
        step = np.maximum(steps[1:], steps[:-1])
        lines[:] = np.where(step > limits.MOST_STEP, divide(lines * limits.MOST_STEP, step), lines)
    w.misfits = _misfit_of(w.misfits) + w.penalty
    w.top = int(w.misfits.min())


def weigh(g: Grid, plan: Fit, symbols: dict[str, int]) -> Weighing | None:
    """None if the likelihood leaves no mass."""
    w = _fit(g, plan, symbols, roots=False)
    if plan.widens and (_too_sharp(w, roots=False) or w.top >= limits.FAR):
        far = _fit(g, plan, symbols, roots=True)
        if _too_sharp(far, roots=True):
            _broaden(w := far)
        w.bends = far.bends
    if w.top >= limits.FAR:
        return None

    bits, excess = g.design.mass_bits, w.misfits - w.top
    mantissa = decay(excess)
    while w.gain <= limits.MOST_GAIN:
        shift = (excess >> 16) - w.gain
        raised = g.mass << np.maximum(-shift, 0) if w.gain else g.mass
        w.product = raised * mantissa >> (16 + np.minimum(np.maximum(shift, 0), 31))
        w.total = int(w.product.sum())
        g.work += 25 * g.mass.size
        if w.total >> (bits - limits.SPARE_BITS):
            return w
        # Each product is short by less than 1, so this much more gain cannot overflow.
        w.gain += bits - (w.total + int(g.mass.size)).bit_length()
    return None
