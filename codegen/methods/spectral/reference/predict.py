"""Moves the window after the state, applies the propagator, and removes the ringing."""

import numpy as np

from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.expressions.rewriting import Clocks
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.methods.spectral import sizes as limits
from yaugen.codegen.methods.spectral.propagation import Pass
from yaugen.codegen.methods.spectral.reference.density import Density
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.numerics.loops import clamp, total_of

_MANY_PRODUCTS = 20_000  # above this, a loop over the rows is quicker than one large array


def predict(d: Density) -> int:
    status = 0
    for a in d.design.shifts:
        status |= _follow(d, a)
    slot, late = _slot(d)
    values = d.mass
    for each in d.design.passes:
        position = 0 if each.window is None else d.position[each.window]
        values = _apply(d, each, each.table[slot if len(each.table) > 1 else 0, position], values)
    d.books.steps += 1
    return status | late | _settle(d, values.reshape(d.design.shape))


def _slot(d: Density) -> tuple[int, int]:
    """The step's slot in the timetable, and a status."""
    table = d.design.timetable
    if table is None:
        return 0, 0
    symbols = d.books.symbols()
    if table.period:
        return int(symbols[Clocks.symbol_name(0)] * d.real(table.slots) + 0.5) % table.slots, 0
    slot = int(clamp(symbols[TIME] / d.real(table.length) + table.lead, 0, table.slots - 1))
    return slot, Status.PAST_HORIZON.value if d.books.steps >= table.steps else 0


def _apply(d: Density, each: Pass, matrices: Array, values: Array) -> Array:
    if each.kept is not None:
        spread = np.zeros(values.size, d.real)
        spread[each.kept] = _along(d, values.ravel()[each.kept], matrices, 1)
        return spread
    if each.drivers:
        matrices = matrices[each.matrix_of_line]
    return _along(d, values, matrices, each.inner)


def _along(d: Density, values: Array, matrices: Array, inner: int) -> Array:
    """Each line times one matrix, or times its own. The result is flat."""
    _, rows, columns = matrices.shape
    lines = values.reshape(-1, rows, inner).swapaxes(1, 2).reshape(-1, rows)
    # Zeros add nothing, so the C skips those at the ends of a line.
    used = np.flatnonzero(lines.any(axis=0))
    first, last = (used[0], used[-1] + 1) if len(used) else (0, 1)
    d.products += np.count_nonzero(lines) * columns
    if lines.size * columns > _MANY_PRODUCTS and len(lines) * columns > 200:
        sums = np.zeros((len(lines), columns), d.real)
        for i in range(first, last):
            sums += lines[:, i, None] * matrices[:, i]
    else:
        sums = total_of(lines[:, first:last, None] * matrices[:, first:last], axis=1)
    return np.asarray(sums.reshape(-1, inner, columns).swapaxes(1, 2).ravel())


def _settle(d: Density, values: Array) -> int:
    """Makes `values` the density."""
    flat, zero = values.ravel(), d.real(0)
    total, negative = total_of(flat), -total_of(np.minimum(flat, zero))
    status = Status.COARSE.value if negative > limits.LOBES * total else 0
    if d.design.sizes.printed:
        if total > limits.LEAST_TOTAL and negative < limits.MOST_SIGNED * total:
            d.books.add_evidence(d.math.log(total))
            d.normalise(values, total)
            return status
    else:
        # Ringing swings both ways, so what is no higher than the deepest lobe goes with it.
        kept = np.where(values > -min(flat.min(), zero), values, zero)
        if (left := total_of(kept.ravel())) > limits.LEAST_TOTAL:
            d.normalise(kept, left)
            return status | (Status.EDGE.value if total < 1 - limits.LEAK else 0)
    d.start_flat()
    return (Status.COARSE | Status.LOST).value


def _follow(d: Density, a: int) -> int:
    axis, status = d.design.geometry[a], 0
    slack = d.real(limits.SLACK * limits.STRIDE)
    for _ in range(limits.MOST_MOVES):
        mean = total_of(d.marginal(a) * d.offsets(a))
        up = int(mean > 0)
        position = d.position[a] + 2 * up - 1
        if not (abs(mean) > slack and 0 <= position < axis.positions):
            break
        inner = int(np.prod(d.design.shape[a + 1 :]))
        moved = _along(d, d.mass, d.design.shifts[a][up, None], inner)
        d.place(a, position)
        status |= _settle(d, moved.reshape(d.design.shape))
    return status
