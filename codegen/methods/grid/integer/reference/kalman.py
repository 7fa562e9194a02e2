"""The Kalman filter at each node, in wide numbers."""

from functools import reduce

import numpy as np

from yaugen.codegen.fixed.arithmetic import LIMIT, Word, clamp, mul16
from yaugen.codegen.fixed.program import Program
from yaugen.codegen.fixed.wide import (
    Wide,
    wide,
    wide_add,
    wide_div,
    wide_log,
    wide_mul,
    wide_sqrt,
    word_of,
)
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.programs import exponent_of
from yaugen.codegen.methods.grid.integer.reference.linear import bounded
from yaugen.codegen.methods.grid.integer.reference.storage import Grid
from yaugen.codegen.methods.grid.integer.reference.trimming import settle


def _long_of(value: Wide) -> Word:
    shift = clamp(value.exponent, 0, 30)
    return word_of(value, shift) << shift


def _wide_output(program: Program, outputs: dict[str, Word], name: str) -> Wide:
    return wide(outputs[name], exponent_of(program, name))


def advance_linear(g: Grid, substep: int) -> None:
    if g.mixed:
        settle(g)
    program, count = g.design.linear, len(g.base)
    outputs, filled = g.run(program, substep), g.mass > 0
    changes = {p: outputs[f"shift{p}"] for p in range(1, count + 1) if f"shift{p}" in outputs}
    old = {plane: wide(g.planes[plane], 0) for plane in g.design.covariance_terms}
    for plane, sources in g.design.covariance_terms.items():
        rates = {s: _wide_output(program, outputs, f"rate{plane}_{s}") for s in sources}
        if terms := [wide_mul(rate, old[s]) if s else rate for s, rate in rates.items()]:
            changes[plane] = _long_of(reduce(wide_add, terms))
    for plane, change in changes.items():
        g.planes[plane] = filled * bounded(g, plane, g.planes[plane] + change)
    g.work += 60 * len(outputs) * g.mass.size


def absorb(g: Grid, program: Program, outputs: dict[str, Word]) -> tuple[Word, Word, list[Word]]:
    """The root misfit of each node, its penalty, and the linear states' planes after it."""
    roles, every = g.design.roles, range(len(g.base))
    residual = _wide_output(program, outputs, "residual")
    slopes = [_wide_output(program, outputs, f"slope{k}") for k in every]
    old = {pair: wide(g.planes[roles.covariance_plane(*pair)], 0) for pair in roles.pairs}
    links = [
        reduce(wide_add, (wide_mul(old[max(i, k), min(i, k)], slopes[k]) for k in every))
        for i in every
    ]
    explained = reduce(wide_add, (wide_mul(slopes[i], links[i]) for i in every))
    one, positive = wide(1, 0), explained.mantissa > 0
    variance = Wide(
        *(np.where(positive, *pair) for pair in zip(wide_add(explained, one), one, strict=True))
    )
    gains = [wide_div(link, variance) for link in links]
    new = [g.planes[1 + k] + word_of(wide_mul(gains[k], residual), 0) for k in every]
    for i, j in roles.pairs:
        # With one state the difference has a form that cannot cancel. With more, that is a bound.
        forms = [_long_of(wide_div(old[i, j], variance))] if i == j else []
        if len(every) > 1:
            explains = _long_of(wide_mul(links[i], gains[j]))
            forms.append(g.planes[roles.covariance_plane(i, j)] - explains)
        new.append(reduce(np.maximum, forms))
    penalty = mul16(word_of(wide_log(variance), -16), limits.HALF_BITS)
    stds = abs(word_of(wide_div(residual, wide_sqrt(variance)), -limits.ROOT_BITS))
    root = np.where(stds >= LIMIT, LIMIT, mul16(stds, limits.ROOT_OF_STD))
    g.work += 250 * g.planes.size
    return root, penalty, [bounded(g, plane, values) for plane, values in enumerate(new, 1)]
