import mpmath
import numpy as np
import pytest

from yaugen.codegen.expressions.derivatives import derivative, jacobian, tangents
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import FUNCTIONS, ONE, ZERO, Table, call, look_up, symbol

x, y = symbol("x"), symbol("y")
RENAMED = {"abs": abs, "max": max, "min": min, "pow": mpmath.power}


def at(expr, **values):
    return float(evaluate(expr, values))


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("point", [(0.3, 0.8), (1.1, 0.4), (-0.6, 0.7)])
def test_every_function_agrees_with_high_precision_differences(name, point):
    count = FUNCTIONS[name][0]
    function = RENAMED.get(name) or getattr(mpmath, name)
    positive = name in ("log", "sqrt", "pow")

    def arguments(a, b):
        return [a * a * b if positive else a * b, b / (2 + a)][:count]

    expr = call(name, *arguments(x, y))
    for variable, orders in (("x", (1, 0)), ("y", (0, 1))):
        expected = mpmath.diff(lambda a, b: function(*arguments(a, b)), point, orders)
        found = at(derivative(expr, variable), x=point[0], y=point[1])
        assert found == pytest.approx(float(expected), rel=1e-12, abs=1e-14)


def test_a_table_has_the_slope_of_its_segment_and_none_outside():
    slope = derivative(look_up(Table("f", (0.0, 1.0, 3.0), (1.0, 3.0, 2.0)), 2 * x), "x")
    points = np.array([-0.1, 0, 0.3, 0.6, 1.5, 1.6])
    assert evaluate(slope, {"x": points}).tolist() == [0, 4, 4, -1, -1, 0]


def test_zeros_are_exact_and_subexpressions_are_shared():
    growth = call("exp", x)
    assert jacobian([growth + y, 3 * y], ["x", "y"]) == [[growth, ONE], [ZERO, 3 * ONE]]


def test_a_tangent_is_the_jacobian_times_the_direction():
    (along,) = tangents([x * call("sin", y)], {"x": symbol("u"), "y": symbol("v")})
    expected = 2 * np.sin(0.5) + 0.3 * np.cos(0.5) * -4
    assert at(along, x=0.3, y=0.5, u=2, v=-4) == pytest.approx(expected)


@pytest.mark.parametrize(
    "expr",
    [
        call("sqrt", call("max", x - 1, ZERO)),
        call("sqrt", x * x + y * y),
        call("atan2", y, x),
        call("pow", call("abs", x), 1.3 * ONE),
    ],
)
def test_a_flat_or_singular_point_has_the_slope_zero(expr):
    assert at(derivative(expr, "x"), x=0, y=0) == 0
