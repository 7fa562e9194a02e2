"""The model's expressions as terms of a plan in integers."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import ZERO, Expr, combine, constant, substitute, terms
from yaugen.codegen.fixed.arithmetic import LIMIT
from yaugen.codegen.fixed.intervals import Interval
from yaugen.codegen.fixed.lowering import Output, Variable, lower
from yaugen.codegen.fixed.printing import type_of
from yaugen.codegen.fixed.scales import Scale, exponent_for
from yaugen.codegen.plan.operations import WHOLE, WIDE, Store, Term
from yaugen.codegen.plan.values import Arithmetic, Binding, Number, Value, Wanted, is_constant

_MOST_BITS = 9  # of a ramp's index
_PLACE_BITS = 10  # between two of its entries
_TYPES = {"word": WHOLE, "wide": WIDE, "phase": "phase"}


def worked_out(
    maths: Arithmetic,
    wanted: Mapping[str, Wanted],
    bindings: Mapping[str, Binding],
    tabulates: bool,
) -> dict[str, Number]:
    settled = {
        name: constant(float(bound.scale.value(bound.value)))
        for name, bound in bindings.items()
        if is_constant(bound.value)
    }
    outputs, found = {}, dict[str, Number]()
    for name, each in wanted.items():
        expr, most, found[name] = substitute(each.expr, settled), each.most, 0
        if tabulates and most and each.tolerance:
            expr, found[name], size = _ramps(maths, expr, bindings, each.tolerance)
            most += size
        if expr.number is not None:
            found[name] += expr.number
        elif most is None:
            outputs[name] = Output(expr, wide=True, tolerance=each.tolerance)
        else:
            unit = 2.0 ** exponent_for(most, 2**29)
            limit, tolerance = math.ceil(most / unit), each.tolerance and each.tolerance / unit
            outputs[name] = Output(expr, Scale(unit), -limit, limit, tolerance)
    for name, value in _compiled(maths, outputs, bindings).items():
        found[name] += value
    return {
        name: value if (most := wanted[name].most) is None else maths.clamp(value, -most, most)
        for name, value in found.items()
    }


def _compiled(
    maths: Arithmetic, outputs: Mapping[str, Output], bindings: Mapping[str, Binding]
) -> dict[str, Value]:
    variables = {}
    for name, bound in bindings.items():
        if not is_constant(value := bound.value):
            scale = replace(bound.scale, unit=math.ldexp(bound.scale.unit, -value.point))
            variables[name] = Variable(name, scale, value.low, value.high, value.term.depth)
    program, made = lower(outputs, variables), list[Term]()
    for operation in program.operations:
        kind, data, args = operation.kind, operation.data, tuple(made[a] for a in operation.args)
        if kind == "load":
            made.append(bindings[data].value.term)
        elif kind in ("constant", "array", "sum", "short_sum"):
            made.append(maths.blocks.term(kind, args, _TYPES[type_of(operation)], data))
        else:
            made.append(maths.blocks.term("call", args, _TYPES[type_of(operation)], kind))
    return {
        name: Value(maths, made[at])
        if outputs[name].wide
        else Value(
            maths, made[at], *program.bounds[name], -exponent_for(program.scales[name].unit, 1)
        )
        for name, at in program.outputs.items()
    }


def _ramps(
    maths: Arithmetic, expr: Expr, bindings: Mapping[str, Binding], tolerance: float
) -> tuple[Expr, Number, float]:
    """Takes out the parts that follow one loop's symbol alone. Gives their sum and its size."""
    total, size = 0, 0.0
    for name in sorted(expr.symbols):
        own = combine((c, term) for term, c in terms(expr)[1].items() if term.symbols == {name})
        bound = bindings[name]
        in_loop = bound.value.term.depth > maths.blocks.floor
        if own is not ZERO and in_loop and (ramp := _ramp(maths, own, name, bound, tolerance)):
            expr, total, size = expr - own + ramp[1], total + ramp[0], size + ramp[2]
    return expr, total, size


def _ramp(
    maths: Arithmetic, expr: Expr, name: str, bound: Binding, tolerance: float
) -> tuple[Number, float, float] | None:
    """A table with straight lines between its entries, less its middle; that; and its size."""
    word = replace(bound.value, point=0)
    unit, length = math.ldexp(bound.scale.unit, -bound.value.point), word.high - word.low

    def exact(words: object) -> np.ndarray[tuple[int, ...], np.dtype[np.float64]]:
        return evaluate(expr, {name: bound.scale.offset + unit * (word.low + np.asarray(words))})

    checks = np.linspace(0, length, 8193)
    for bits in range(2, _MOST_BITS + 1):
        shift = int(length).bit_length() - bits
        knots = np.arange((int(length) >> max(shift, 0)) + 2) * 2.0**shift
        values = exact(knots)
        if np.abs(np.interp(checks, knots, values) - exact(checks)).max() <= tolerance:
            break
    else:
        return None
    middle, size = float(values.max() + values.min()) / 2, float(np.ptp(values)) / 2
    point = -exponent_for(tolerance / 4, 1)
    entries = maths.entries(values - middle, point)
    rise = int(np.abs(np.diff(entries)).max())
    if shift < _PLACE_BITS or max(size * 2.0**point, rise << _PLACE_BITS) > LIMIT // 4:
        return None
    table = maths.blocks.table(
        Store(
            "ramp",
            WHOLE,
            entries.shape,
            "table",
            int(entries.min()),
            int(entries.max()),
            0,
            "A function of one state, at even steps.",
            entries,
        )
    )
    place = word - word.low
    before, after = (
        Value(maths, maths.blocks.term("read", (index.term,), WHOLE, table), table.low, table.high)
        for index in (place >> shift, (place >> shift) + 1)
    )
    step = maths.whole_term("-", after, before, limits=Interval(-rise, rise))
    between = step * ((place >> (shift - _PLACE_BITS)) & (2**_PLACE_BITS - 1))
    return replace(before + maths.shift_down(between, _PLACE_BITS), point=point), middle, size
