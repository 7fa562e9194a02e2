"""Weighs all readings at once. It gives up where the full update would gate or zoom."""

import numpy as np

from yaugen.codegen.methods.grid import sizes as limits
from yaugen.codegen.methods.grid.quick import QuickSensor
from yaugen.codegen.methods.grid.reference.storage import Grid
from yaugen.codegen.methods.grid.reference.weighing import reading_symbols
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of


def take_quickly(g: Grid, readings: Array, chosen: int, used: int) -> bool:
    plans = {k: plan for k, plan in enumerate(g.design.quick) if chosen >> k & 1}
    if not all(plan.gaussian or np.isfinite(readings[k]) for k, plan in plans.items()):
        return False
    before, offset = g.planes, g.real(0)
    g.planes = before.copy()

    def run(index: int) -> dict[str, Real]:
        nonlocal offset
        plan = plans[index]
        outputs = g.run(plan.program, extra=reading_symbols(g, index, readings, used | chosen))
        g.work[f"glance{index}"] += g.mass.size if plan.axis is None else g.count(plan.axis)
        offset += outputs["offset"]
        return outputs

    lines: dict[int, Real] = {}
    for index, plan in plans.items():
        if plan.axis is not None:
            lines[plan.axis] = _times(g, lines.get(plan.axis, g.real(1)), plan, run(index))
    if lines:
        _multiply_by_lines(g, lines)
    for index, plan in plans.items():
        if plan.axis is None:
            _multiply(g, plan, run(index))

    total, marginals = g.tally()
    share = total / g.total
    g.tallied = bool(
        share > g.design.least_share
        and total > limits.LEAST_QUICK_TOTAL
        and (total < limits.MOST_QUICK_TOTAL or all(plan.gaussian for plan in g.design.quick))
        and (not g.design.bend_limit or _follows(g, before[0], marginals[0]))
    )
    if not g.tallied:
        g.planes = before
        g.work["sum"] += g.mass.size
        return False
    g.total, g.weighed = total, True
    if np.isfinite(offset):
        g.books.add_evidence(offset + g.math.log(share))
    return True


def _times(g: Grid, amount: Real, plan: QuickSensor, outputs: dict[str, Real]) -> Real:
    falloff, first = g.design.falloff, plan.terms[0]
    if len(plan.terms) == 1 and first.square and not first.height:
        return amount / falloff(outputs[first.square])
    parts = []
    for term in plan.terms:
        height = outputs[term.height] if term.height else g.real(1)
        parts.append(height / falloff(outputs[term.square]) if term.square else height)
    return amount * sum(parts[1:], parts[0])


def _multiply_by_lines(g: Grid, lines: dict[int, Real]) -> None:
    factor = g.real(1)
    for a in sorted(lines.keys() - {g.rank - 1}):
        factor = factor * lines[a]
    g.planes[0] = g.mass * factor * lines.get(g.rank - 1, g.real(1)) + limits.LIFT
    g.work["lines"] += g.planes.size


def _multiply(g: Grid, plan: QuickSensor, outputs: dict[str, Real]) -> None:
    if plan.absorbs:
        square = np.broadcast_to(outputs["square0"], g.mass.shape)
        height = g.math.sqrt(outputs["share"] + limits.LIFT)
        product = g.mass * height / g.design.falloff(square) + limits.LIFT
        if not total_of(square.ravel()) < limits.MOST_SQUARES:
            product.flat[0] = (
                limits.IMPOSSIBLE
            )  # fails, or a node with no mass would keep a wild mean
        new = (outputs[f"new{plane}"] for plane in range(1, len(g.planes)))
        g.planes = np.array(np.broadcast_arrays(product, *new))
        return
    filled = g.mass > 0
    g.planes[0] = _times(g, g.mass, plan, outputs) + limits.LIFT
    if plan.skips:
        g.planes = np.where(filled, g.planes, g.real(0))


def _follows(g: Grid, before: Array, marginal: Array) -> bool:
    """Whether the nodes follow the likelihood around the top of the product."""
    bits, shape = g.design.format.bits, g.mass.shape
    product, before = g.mass.ravel(), before.ravel()
    top, stride = int(marginal.view(bits).argmax()), 1
    if g.rank > 1:
        rest = product.reshape(shape[0], -1)[top]
        top = top * len(rest) + int(rest.view(bits).argmax())
    g.work["highest"] += len(marginal) + (len(product) // len(marginal))
    for count in reversed(shape):
        if count < 3:
            return False
        index = top // stride % count
        n = top + (min(max(index, 1), count - 2) - index) * stride
        around = slice(n - stride, n + stride + 1, stride)
        if not before[around].min() > 0:
            return False
        left, here, right = product[around] / before[around]
        if not left * right > g.design.bend_limit * (here * here):
            return False
        stride *= count
    return True
