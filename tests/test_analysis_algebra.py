import numpy as np
import pytest
import sympy
from yau_models import chain, coupled, model

from yaugen.codegen.analysis.algebra import algebra_obstacle, estimation_algebra
from yaugen.codegen.analysis.expansion import Expander
from yaugen.codegen.analysis.operators import Calculus
from yaugen.codegen.expressions.graph import symbol

FULL = {
    "kalman_bucy_1": lambda: model({"x": "-x"}),
    "kalman_bucy_2": lambda: model({"x": "v", "v": "-x - 0.2*v"}),
    "benes_1": lambda: model({"x": "tanh(x)"}),
    "benes_2": lambda: model({"x": "tanh(x)", "v": "tanh(v)"}, ["x", "x + v"]),
    "moving_benes": lambda: model({"x": "cos(t) + tanh(x - sin(t))"}),
    "yau_2": coupled,
    "yau_10": lambda: chain(10),
}


@pytest.mark.parametrize("name", FULL)
def test_an_observable_system_has_dimension_2n_plus_2(name):
    system = FULL[name]()
    names = [state.name for state in system.states]
    algebra = estimation_algebra(system)
    assert algebra.basis == ("1", *names, *(f"D_{name}" for name in names), "L0")
    assert (algebra.dimension, algebra.linear_rank) == (2 * len(names) + 2, len(names))
    assert (algebra.finite, algebra.maximal_rank, algebra.quadratic_rank) == (True, True, 0)


def test_a_state_that_no_sensor_reaches_lowers_the_rank():
    algebra = estimation_algebra(model({"x": "tanh(x)", "v": "tanh(v)"}))
    assert algebra.basis == ("1", "x", "D_x", "L0")
    assert (algebra.finite, algebra.linear_rank, algebra.maximal_rank) == (True, 1, False)


def test_rounding_does_not_raise_the_rank_of_a_rotated_system():
    seen, hidden = "(cos(1)*x + sin(1)*v)", "(cos(1)*v - sin(1)*x)"
    drifts = {
        "x": f"-0.3*cos(1)*{seen} + 0.7*sin(1)*{hidden}",
        "v": f"-0.3*sin(1)*{seen} - 0.7*cos(1)*{hidden}",
    }
    algebra = estimation_algebra(model(drifts, [seen]))
    assert (algebra.dimension, algebra.linear_rank, algebra.maximal_rank) == (4, 1, False)


@pytest.mark.parametrize(("drift", "sensor"), [("0", "x^3"), ("x - x^3", "x"), ("0", "sin(x)")])
def test_ocones_theorem_rules_out_closure(drift, sensor):
    algebra = estimation_algebra(model({"x": drift}, [sensor]))
    assert (algebra.closed, algebra.finite) == (False, False)
    assert "Ocone" in algebra.reason
    assert (np.diff(algebra.dimensions) > 0).all()


def test_ocones_theorem_is_not_used_without_noise():
    algebra = estimation_algebra(model({"x": "0"}, ["x^3"], noise=0))
    assert (algebra.finite, algebra.basis) == (True, ("x^3", "L0"))


@pytest.mark.parametrize(("sensor", "rank"), [("(x + v)^2", 1), ("x^2 + v^2", 2)])
def test_quadratic_rank(sensor, rank):
    assert estimation_algebra(model({"x": "0", "v": "0"}, [sensor]), 1).quadratic_rank == rank


def test_the_bound_is_kept_and_stated():
    algebra = estimation_algebra(chain(4), 3)
    assert (algebra.finite, algebra.maximal_rank, len(algebra.dimensions)) == (None, None, 4)
    assert "3 rounds" in algebra.reason


def test_noise_on_some_states_only():
    algebra = estimation_algebra(model({"x": "v", "v": "0"}, keys={"x": {"noise": 0}}))
    assert algebra.basis == ("1", "x", "v", "d_x", "d_v", "L0")


def test_time_is_frozen_and_corners_are_refused():
    assert estimation_algebra(model({"x": "-x*cos(t)"})).frozen_at == {"t": 0}
    assert "abs(x)" in algebra_obstacle(model({"x": "abs(x)"}))
    assert "continuous" in algebra_obstacle(model({"x": "x"}, law="next"))


def test_a_bracket_acts_on_a_function_as_its_operators_do():
    x, v = symbol("x"), symbol("v")
    expander = Expander(["x", "v"])
    expand = expander.expand
    # The drift (v^2, x^2 v) has the Wong entry 2 x v - 2 v.
    calculus = Calculus(
        expander, [[{}, expand(2 * x * v - 2 * v)], [expand(2 * v - 2 * x * v), {}]]
    )
    left = {(0, 1): expand(x), (1, 1): expand(v * v), (): expand(x * v)}
    right = {(0,): expand(x * v), (0, 0): expand(v + 1)}

    at = sympy.symbols("x v")
    drift = [at[1] ** 2, at[0] ** 2 * at[1]]

    def apply(operator, function):
        total = 0
        for word, polynomial in operator.items():
            term = function
            for i in reversed(word):
                term = term.diff(at[i]) - drift[i] * term
            total += term * sum(
                c * sympy.prod(at[i] ** p for i, p in m) for m, c in polynomial.items()
            )
        return sympy.expand(total)

    probe = at[0] ** 4 * at[1] ** 3 + at[0] * at[1] + 1
    expected = apply(left, apply(right, probe)) - apply(right, apply(left, probe))
    assert expected != 0
    assert sympy.expand(apply(calculus.bracket(left, right), probe) - expected) == 0
