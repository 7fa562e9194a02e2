"""Takes in readings: gates them, zooms in on sharp ones, and notices when the state is lost."""

import itertools

from yaugen.codegen.filtering import gating
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.filtering.variables import mix_symbol
from yaugen.codegen.fixed.arithmetic import LN2, divide, mul16, rough_log
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.reference.start import start
from yaugen.codegen.methods.grid.integer.reference.storage import Grid
from yaugen.codegen.methods.grid.integer.reference.trimming import crop, cut_for, rescale, support
from yaugen.codegen.methods.grid.integer.reference.weighing import Weighing, weigh
from yaugen.codegen.methods.grid.integer.reference.zoom import can_refine, refine, show_detail
from yaugen.codegen.methods.grid.nodes import Box
from yaugen.codegen.numerics.formats import Array

_REJECTED = Status.REJECTED.value


def update(g: Grid, readings: Array, present: int) -> int:
    g.refinements = g.design.plan.zooms_for_readings

    def take(sensor: int, used: int) -> tuple[int, bool]:
        return _take(g, sensor, _symbols(g, sensor, readings, used))

    design = g.design
    return gating.update(
        design.gates, g.doubt, readings, present, take, lambda: start(g, design.anywhere)
    )


def _symbols(g: Grid, sensor: int, readings: Array, used: int) -> dict[str, int]:
    plan, sensors = g.design.fits[sensor], g.design.model.sensors
    symbols = {sensors[k].name: int(readings[k]) * (used >> k & 1) for k in plan.earlier}
    if plan.earlier:
        row = sum((used >> k & 1) << column for column, k in enumerate(plan.earlier))
        for k, share in zip((*plan.earlier, sensor), plan.mixing[row].tolist(), strict=True):
            symbols[mix_symbol(k)] = share
    return symbols | {plan.name: int(readings[sensor])}


def _take(g: Grid, sensor: int, symbols: dict[str, int]) -> tuple[int, bool]:
    """The status, and whether the reading disagrees with the density."""
    design = g.design
    show_detail(g)
    log_before, shifts, disagrees = rough_log(g.total), 0, False
    for zoom in itertools.count():
        if not (w := weigh(g, design.fits[sensor], symbols)):
            return _REJECTED, True
        kept = rough_log(w.total) - log_before - (w.gain + shifts) * LN2
        if zoom == 0:
            gate = design.gates[sensor].squared_word
            mismatch = (mul16(w.top - w.penalty, LN2) - kept) >> 7
            if mismatch > min(gate, limits.DISAGREEMENT):
                mismatch = _mismatch(g, w) >> 7
            disagrees = mismatch > limits.DISAGREEMENT
            if mismatch > gate:
                return _REJECTED, disagrees
        bits = w.total.bit_length()
        cut = cut_for(g, bits)
        box = support(g, w.product, cut)
        blurry = [a for a in range(g.rank) if design.motion and _needs_zoom(g, a, w, box)]
        if not blurry or g.refinements <= 0:
            break
        crop(g, box, 0, 0)
        shifts += rescale(g)
        g.refinements -= len(blurry)
        for a in blurry:
            g.pending[a] = 0  # small beside the prior, and overruled by the reading
            shifts += refine(g, a)

    assert w
    if widened := w.sharpest > limits.MOST_BEND:
        down = w.sharpest.bit_length() - 20
        kept -= divide(rough_log(w.sharpest >> down) + down * LN2 - limits.LOG_MOST_BEND, 2)
    g.books.add_evidence(w.offset + kept - mul16(w.top, LN2))
    g.planes[0] = w.product
    if w.planes and not widened:
        g.planes[1:] = w.planes
    crop(g, box, design.mass_bits - bits, cut >> limits.FLUSH_BITS)
    return Status.COARSE.value if widened else 0, disagrees


def _mismatch(g: Grid, w: Weighing) -> int:
    """For a Gaussian density and a linear sensor: half the squared innovation, in stds."""
    between_nodes = min(w.sharpest, limits.MOST_BEND) >> 3
    shortfall = mul16(w.top - w.penalty - between_nodes + (w.gain << 16), LN2)
    return int(shortfall + rough_log(int(g.mass.max())) - rough_log(int(w.product.max())))


def _needs_zoom(g: Grid, a: int, w: Weighing, box: Box) -> bool:
    count = box[a][1]
    unresolved = w.bends[a] > g.design.sharp or count < min(limits.FEW_NODES, g.count(a))
    return unresolved and can_refine(g, a, count)
