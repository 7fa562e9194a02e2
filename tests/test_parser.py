import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import Table, symbol
from yaugen.codegen.expressions.parser import ExpressionError, parse

VALUES = {
    "x": 0.7,
    "y": -1.3,
    "S": 2,
    "I": 3,
    "E": 5,
    "gamma": 7,
    "lambda": 11,
    "in": 13,
    "None": 4,
}
NAMES = {name: symbol(name) for name in VALUES}
TABLES = {"ramp": Table("ramp", (0.0, 1.0), (10.0, 20.0))}


def value_of(text):
    return float(evaluate(parse(text, NAMES, TABLES), VALUES))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -0.49),
        ("2*x^2 + 1", 1.98),
        ("2^3^2", 512),
        ("2**-1^2", 0.5),
        ("x/2/5 - y - 1", 0.37),
        ("S*I*E + gamma*lambda - in + None", 98),
        ("\n  x  # a remark, with 'quotes'\n\t+ y\n", -0.6),
        ("1_000 + .5 + 2. + 007 + 1e-1 + 1E+1", 1019.6),
        ("max(x, y, 0.9) + min(x, y)", -0.4),
        ("atan2(y, x)", math.atan2(-1.3, 0.7)),
        ("hypot(3, 4) + log10(1000*S/2)", 8),
        ("erfc(x) + cos(pi)", -math.erf(0.7)),
        ("ramp(x) + ramp(y) + ramp(2)", 47),
        ("+".join(["x"] * 1500), 1050),
    ],
    ids=lambda value: str(value)[:30],
)
def test_meaning(text, expected):
    assert value_of(text) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "write 2*x"),
        ("2(x + 1)", "write 2*("),
        ("x(y + 1)", "write x*("),
        ("sin x", "write sin(x)"),
        ("ln(x)", "'log'"),
        ("e^x", "exp(x)"),
        ("1 \u2212 x", "keyboard's minus"),
        ("x\u00b2", "x^2"),
        ("0,5*x", "with a point"),
        ("gama", "Did you mean 'gamma'"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("sin", "Give it an argument"),
        ("atan2(x)", "atan2(a, b)"),
        ("ramp(x, y)", "ramp(a)"),
        ("(x + 1", "never closed"),
        ("x + 1)", "closes nothing"),
        ("x +", "'+' is out of place"),
        ("x + / y", "'/' is out of place"),
        ("x > 0", "no conditions"),
        (" ", "empty"),
        ("sin(*x)", "value is missing"),
        ("1/0", "not finite"),
        ("x/(1 - 1)", "not finite"),
        ("atan(1e999)", "not finite"),
        ("9^9^9^9", "not finite"),
        ("x + sqrt(-1)", "not finite in 'x + sqrt(-1)'"),
        ("__import__('os')", "not allowed"),
        ("x.real", "not allowed"),
        ("x if y else 1", "operator is missing"),
        ("_0", "unknown name"),
        ("(" * 500 + "x" + ")" * 500, "100 deep"),
        ("*".join(["x"] * 500), "100 deep"),
        ("^".join(["x"] * 1999), "100 deep"),
        ("-" * 3999 + "x", "100 deep"),
        ("+".join(["x"] * 2001), "4000"),
        ("1" * 50_001, "50000 characters"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_mistakes_get_a_hint(text, message):
    with pytest.raises(ExpressionError, match=re.escape(message)):
        parse(text, NAMES, TABLES)


def _joined(operands):
    return st.tuples(operands, st.sampled_from("+-*"), operands).map("".join) | st.builds(
        str.format, st.sampled_from(["({})", "-{}", "sin({})", "({})^2", "({})/3"]), operands
    )


@given(st.recursive(st.sampled_from(["x", "y", "2", "0.25"]), _joined, max_leaves=12))
def test_agrees_with_python(text):
    expected = eval(text.replace("^", "**"), {"sin": math.sin, "x": 0.7, "y": -1.3})
    assert value_of(text) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@given(st.lists(st.sampled_from([*"x01.e()+-*/^, ", "**", "max", "ramp"]) | st.characters()))
def test_any_text_is_parsed_or_refused(pieces):
    try:
        expr = parse("".join(pieces), NAMES, TABLES)
    except ExpressionError:
        return
    assert expr.symbols <= NAMES.keys()
