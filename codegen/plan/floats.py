"""A plan's arithmetic in f32 and f64."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from yaugen.codegen.expressions.graph import substitute, symbol
from yaugen.codegen.expressions.lowering import Variable, lower
from yaugen.codegen.fixed.intervals import EVERYTHING, POSITIVE, Interval
from yaugen.codegen.numerics.falloff import Falloff
from yaugen.codegen.numerics.formats import Array, Format
from yaugen.codegen.plan.operations import REAL, WHOLE, Term
from yaugen.codegen.plan.values import (
    Arithmetic,
    Binding,
    Number,
    Value,
    Wanted,
    interval,
    interval_after,
    is_constant,
    is_whole,
    is_zero,
)

_SLACK = 1e-6  # of an interval's ends, for rounding


class Floats(Arithmetic):
    lift = 1e-20

    def __init__(self, number_format: Format, falloff: Falloff) -> None:
        super().__init__()
        self.format, self.falloff, self.bell_unit = number_format, falloff, falloff.scale

    def _term(self, number: Number) -> Term:
        if is_constant(number):
            self.format.literal(number)  # refuses what does not fit
            rounded = (
                float(self.format.real(number))
                if abs(number) >= float(self.format.info.tiny)
                else 0.0
            )
            return self.blocks.term("constant", (), REAL, rounded)
        term: Term = number.term
        return self.blocks.term("real", (term,), REAL) if is_whole(number) else term

    def _real(
        self, kind: str, *args: Number, limits: Interval = EVERYTHING, data: Any = None
    ) -> Value:
        term = self.blocks.term(kind, tuple(map(self._term, args)), REAL, data)
        if math.isnan(limits.low) or math.isnan(limits.high):
            return Value(self, term)
        low, high = limits
        return Value(self, term, low - _SLACK * abs(low), high + _SLACK * abs(high))

    def _fractional(self, kind: str, a: Number, b: Number) -> Number:
        limits = interval_after(kind, a, b)
        if kind in ("min", "max"):
            return self._real("call", a, b, limits=limits, data=kind)
        if kind == "-" and is_zero(a):
            return self._real("negate", b, limits=limits)
        if EVERYTHING in (interval(a), interval(b)):
            limits = EVERYTHING
        return self._real(
            kind, *((b, a) if kind == "*" and is_constant(b) else (a, b)), limits=limits
        )

    def _less(self, a: Number, b: Number) -> Number:
        return Value(self, self.blocks.term("<", (self._term(a), self._term(b)), WHOLE), 0, 1)

    def _select(self, flag: Value, yes: Number, no: Number) -> Number:
        ends = [*interval(yes), *interval(no)]
        term = self.blocks.term("select", (flag.term, self._term(yes), self._term(no)), REAL)
        return Value(self, term, min(ends), max(ends))

    def _quotient(
        self, top: Number, bottom: Value, low: float, high: float, why: str | None
    ) -> Number:
        found = self.reciprocal(bottom) * top
        return self.promise(found, low, high, why) if why else self.clamp(found, low, high)

    def unknown(self, value: Number) -> Number:
        return value if is_constant(value) else Value(self, value.term)

    def whole(self, value: Number) -> Number:
        if is_constant(value) or is_whole(value):
            return math.floor(value) if is_constant(value) else value
        return self.whole_term("whole", value, limits=Interval(*np.trunc(interval(value))))

    def absolute(self, value: Number) -> Number:
        if is_constant(value) or value.low >= 0:
            return abs(value) if is_constant(value) else value
        return self._real("call", value, limits=Interval(0, interval(value).size), data="abs")

    def positive(self, value: Number) -> Number:
        if is_constant(value) or value.low >= 0:
            return self.maximum(value, 0.0)
        # A comparison would take twice the instructions.
        doubled = self._real("+", value, self.absolute(value), limits=Interval(0, 2 * value.high))
        return doubled * 0.5

    def reciprocal(self, value: Number) -> Number:
        if is_constant(value):
            return 1 / value
        limits = Interval(1 / value.high, 1 / value.low) if value.low > 0 else POSITIVE
        return self._real("/", 1.0, value, limits=limits)

    def root(self, value: Number) -> Number:
        if is_constant(value):
            return math.sqrt(value)
        normal = value if value.low > 0 else value + self.lift
        limits = Interval(math.sqrt(max(value.low, self.lift)), math.sqrt(value.high + self.lift))
        return self._real("call", normal, limits=limits, data="sqrt_of_normal")

    def log(self, value: Number) -> Number:
        if is_constant(value):
            return math.log(value)
        return self._real("call", value, data="log_of_normal")

    def bell(self, exponent: Number, height: Number = 1.0) -> Number:
        if is_constant(exponent):
            return height * math.exp(-exponent / self.bell_unit)
        falloff, (low, high) = self._real("call", exponent, data="falloff"), interval(height)
        return self._real("/", height, falloff, limits=Interval(min(low, 0), max(high, 0)))

    def formulas(
        self, wanted: Mapping[str, Wanted], bindings: Mapping[str, Binding]
    ) -> dict[str, Number]:
        # Within the formula, a scale folds into the model's constants in double precision.
        scaled, variables = {}, {}
        for name, bound in bindings.items():
            fixed = is_constant(bound.value)
            own = 0 * symbol(name) + bound.value if fixed else symbol(name)
            scaled[name] = bound.scale.offset + bound.scale.unit * own
            variables[name] = Variable(
                name, 0 if fixed else bound.value.term.depth, bound.magnitude
            )
        ready = {name: substitute(each.expr, scaled) for name, each in wanted.items()}
        program = lower(ready, variables, self.format)
        values: list[Number] = []
        for operation in program.operations:
            kind, data, args = operation.kind, operation.data, [values[a] for a in operation.args]
            if kind in ("constant", "load"):
                values.append(data if kind == "constant" else bindings[data].value)
            elif kind in ("+", "-", "*", "/", "negate", "table"):
                values.append(self._real(kind, *args, data=data))
            else:
                values.append(self._real("call", *args, data=kind))
        return {
            name: values[program.outputs[name]] if expr.number is None else expr.number
            for name, expr in ready.items()
        }

    def layout(self, low: float, high: float, wide: bool) -> tuple[str, float, float, int]:
        return REAL, low, high, 0

    def stored(self, value: Number, type: str, point: int) -> Value:
        term = self.term_of(value) if type == WHOLE else self._term(value)
        assert term.type == type
        return Value(self, term, *interval(value))

    def entries(self, values: Array, point: int) -> Array:
        return values.astype(self.format.real)
