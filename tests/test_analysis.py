import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from yau_models import EXAMPLES, chain, coupled, model

from yaugen.codegen.analysis import symbolic
from yaugen.codegen.analysis.calculus import derivative
from yaugen.codegen.analysis.expansion import Expander
from yaugen.codegen.analysis.structure import Kind, analyse
from yaugen.codegen.analysis.system import numbers
from yaugen.codegen.analysis.text import formula
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import FUNCTIONS, ZERO, call, symbol
from yaugen.codegen.model.loading import load_model

INPUT = "[inputs.u]\nrange = [1, 2]\n"
TABLE = "[tables.curve]\nx = [-1, 0, 2]\ny = [1, 2, 4]\n"
ERFC = "2*exp(-x^2)/(sqrt(pi)*erfc(-x))"

EXACT = {
    "kalman_bucy": (Kind.LINEAR, lambda: model({"x": "v", "v": "-x - 0.2*v + 1"})),
    "driven": (Kind.LINEAR, lambda: model({"x": "-u*x + curve(t)"}, extra=INPUT + TABLE)),
    "disguised": (Kind.LINEAR, lambda: model({"x": "(x + 1)^2 - x^2"})),
    "benes": (Kind.BENES, lambda: model({"x": "tanh(x)"})),
    "scaled": (Kind.BENES, lambda: model({"x": "0.09*1.7*tanh(1.7*x - 0.4)"}, noise=0.3)),
    "tiny_units": (
        Kind.BENES,
        lambda: model(
            {"x": "1e-6*tanh(1e6*x)"}, noise=1e-6, reach=1e-5, keys={"x": {"prior": '"uniform"'}}
        ),
    ),
    "ratio": (Kind.BENES, lambda: model({"x": "sinh(x)/cosh(x)"})),
    "logistic": (Kind.BENES, lambda: model({"x": "1 - 2/(1 + exp(2*x))"})),
    "hermite": (Kind.BENES, lambda: model({"x": "x + 4*x/(1 + 2*x^2)"})),
    "erfc": (Kind.BENES, lambda: model({"x": f"x + {ERFC}"}, reach=25)),
    "oblique": (Kind.BENES, lambda: model({"x": "tanh(x + 2*v)", "v": "2*tanh(x + 2*v)"})),
    "varying_noise": (
        Kind.BENES,
        lambda: model({"x": "(1 + 0.3*sin(t))^2*tanh(x)"}, noise="1 + 0.3*sin(t)"),
    ),
    "moving": (Kind.BENES, lambda: model({"x": "cos(t) + tanh(x - sin(t))"})),
    "input_noise": (Kind.BENES, lambda: model({"x": "u^2*tanh(x)"}, noise="u", extra=INPUT)),
    "coupled": (Kind.YAU, coupled),
    "hidden_curl": (Kind.YAU, lambda: model({"x": "tanh(x)", "v": "x*(1 + v) - x*v"})),
    "ten_states": (Kind.YAU, lambda: chain(10)),
    "spiral": (
        Kind.YAU_NONLINEAR_SENSORS,
        lambda: model({"x": "tanh(x)"}, ["x*sin(x)", "x*cos(x)"]),
    ),
    "magnitude": (Kind.YAU_NONLINEAR_SENSORS, lambda: model({"x": "-x"}, ["abs(x)"])),
    "compensated": (
        Kind.YAU_NONLINEAR_SENSORS,
        lambda: model({"x": "2*tanh(x)"}, ["sqrt(2)/cosh(x)"]),
    ),
}


def sample(system):
    rng = np.random.default_rng(1)
    points = {state.name: rng.uniform(-0.2, 0.2, 20) * state.high for state in system.states}
    return points | {"t": rng.uniform(0, 5, 20), "u": rng.uniform(1, 2, 20)}


def slope(expr, points, name, scale=1.0):
    step = 1e-5 * scale
    ahead, behind = (evaluate(expr, points | {name: points[name] + s}) for s in (step, -step))
    return (ahead - behind) / (2 * step)


def values(exprs, points):
    return np.array([evaluate(e, points) if hasattr(e, "op") else values(e, points) for e in exprs])


@pytest.mark.parametrize("name", EXACT)
def test_the_parts_give_back_the_drift_and_eta_by_finite_differences(name):
    kind, make = EXACT[name]
    system = make()
    found, points = analyse(system), sample(system)
    assert (found.kind, found.reason) == (kind, None)
    assert found.c1.symbolic
    assert found.c3.symbolic
    names, scale = [state.name for state in system.states], system.states[0].high / 12
    x, split = np.array([points[name] for name in names]), found.split
    g, gradient = values(found.noise_covariance, points), values(split.gradient, points)
    drift = values([state.dynamics for state in system.states], points)
    line = np.einsum("ijp,jp->ip", values(split.matrix, points), x) + values(split.offset, points)
    np.testing.assert_allclose(
        line + np.einsum("ijp,jp->ip", g, gradient), drift, atol=1e-11 * scale
    )
    by_differences = [slope(split.gauge, points, name, scale) for name in names]
    np.testing.assert_allclose(by_differences, gradient, atol=1e-7 / scale)

    def energy(vectors, covariances):
        return np.einsum("ip,pij,jp->p", vectors, np.linalg.inv(covariances.T), vectors)

    h = values([sensor.value for sensor in system.sensors], points)
    noises = values([sensor.noise for sensor in system.sensors], points)
    s = np.array(system.sensor_correlation)[..., None] * noises * noises[:, None]
    eta = energy(drift, g) + energy(h, s) / system.dt + 2 * slope(split.gauge, points, "t")
    eta += sum(slope(state.dynamics, points, state.name, scale) for state in system.states)
    np.testing.assert_allclose(evaluate(found.eta.expr(names), points), eta, atol=1e-6)
    assert (found.potential is None) == (name == "compensated")
    if found.potential:
        rest = energy(line, g) + energy(h, s) / system.dt + np.trace(values(split.matrix, points))
        potential = evaluate(found.potential.expr(names), points)
        np.testing.assert_allclose(rest + 2 * potential, eta, atol=1e-6)


GENERAL = [
    ({"x": "0"}, {"sensors": ["x^3"]}, "sensors.y0.value", "x^3"),
    ({"x": "0"}, {"sensors": ["x*sin(x)", "x*cos(x)", "x^2"]}, "sensors.y2.value", "x^2"),
    ({"x": "x - x^3"}, {}, "states.x.drift", "-x^3"),
    ({"x": "tanh(x)"}, {"noise": 1.001}, "states.x.drift", "tanh(x)"),
    ({"x": "tanh(x) + u"}, {"extra": INPUT}, "states.x.drift", "tanh(x)"),
    ({"x": "u*tanh(u*x)"}, {"extra": INPUT}, "states.x.drift", "u*tanh(u*x)"),
    ({"x": "tanh(x - t)"}, {}, "states.x.drift", "tanh(x - t)"),
    ({"x": "-x + 1e-7*x^2"}, {}, "states.x.drift", "1e-07*x^2"),
    ({"x": "exp(-1e4*(x - 37)^2)"}, {"reach": 1e4}, "states.x.drift", "exp(-10000*(x - 37)^2)"),
    ({"x": "tanh(x)", "v": "sin(x)"}, {}, "states.v.drift", "sin(x)"),
    ({"x": "sign(x)"}, {}, "states.x.drift", "sign(x)"),  # f^2 + f' is 1 but for a spike
    ({"x": "1/(x + 30)"}, {}, "states.x.drift", "1/(x + 30)"),  # eta is quadratic, but for a pole
    ({"x": "-tan(x)"}, {"reach": 1.5}, "states.x.drift", "tan(x)"),
    ({"x": "-abs(x)"}, {}, "states.x.drift", "abs(x)"),
    ({"x": "min(x, 11.9999)"}, {}, "states.x.drift", "min(x, 11.9999)"),
    ({"x": "max(x, 0)"}, {}, "states.x.drift", "max(x, 0)"),
    ({"x": "curve(x)"}, {"extra": TABLE}, "states.x.drift", "curve(x)"),
    ({"x": "0"}, {"sensors": ["curve(x)"], "extra": TABLE}, "sensors.y0.value", "curve(x)"),
    ({"x": "0"}, {"noise": "1 + x^2"}, "states.x.noise", "x^2 + 1"),
    ({"x": "tanh(x)"}, {"noise": 0}, "states.x.noise", "0"),
    ({"x": "0"}, {"keys": {"y0": {"noise": '"1 + x^2"'}}}, "sensors.y0.noise", "x^2 + 1"),
    ({"x": "0"}, {"keys": {"y0": {"period": 3}}}, "sensors.y0.period", None),
    ({"x": "0"}, {"keys": {"x": {"periodic": "true"}}}, "states.x.periodic", None),
    ({"x": "x + tanh(x)"}, {"law": "next"}, "states.x.next", "tanh(x)"),
    ({"x": "x"}, {"law": "next", "sensors": ["abs(x)"]}, "sensors.y0.value", "abs(x)"),
]


@pytest.mark.parametrize(("drifts", "options", "key", "term"), GENERAL)
def test_a_general_model_names_the_term_at_fault(drifts, options, key, term):
    found = analyse(model(drifts, **options))
    assert found.kind is Kind.GENERAL
    assert (found.broken.key, found.broken.term and formula(found.broken.term)) == (key, term)
    assert found.reason.startswith(f"{key}: ")


def test_example_3_3_of_yau_and_lai():
    found = analyse(load_model(EXAMPLES / "yau_lai.toml"))
    assert formula(found.eta.expr(["x"])) == "2*x^2 + x + 9/4"
    assert formula(found.split.gauge) == "log(erfc(-x + 1/2))"
    assert found.c3.symbolic


def test_wongs_matrix_is_the_curl_of_the_drift_over_the_noise():
    slopes = np.linalg.solve([[0.64, 0.48], [0.48, 1.44]], [[0, 0], [1.5, -1]])
    np.testing.assert_allclose(numbers(analyse(coupled()).wong), slopes.T - slopes)
    assert formula(analyse(model({"x": "0", "v": "sin(x)"})).wong[0][1]) == "cos(x)"


def test_a_gradient_is_not_enough_when_the_noises_differ():
    drifts = {"x": "tanh(x + v)", "v": "tanh(x + v)"}
    assert analyse(model(drifts)).kind is Kind.BENES
    assert analyse(model(drifts, keys={"v": {"noise": 2}})).c1.holds is False


def test_linear_models_may_be_discrete_or_lack_noise():
    found = analyse(model({"x": "x + 0.1*v", "v": "v + u"}, law="next", extra=INPUT))
    assert (found.kind, found.has_inputs, found.time_varying) == (Kind.LINEAR, True, False)
    assert numbers(found.split.matrix).tolist() == [[1, 0.1], [0, 1]]
    assert found.split.offset == (ZERO, symbol("u"))
    found = analyse(model({"x": "v", "v": "sin(t)"}, keys={"x": {"noise": 0}}))
    assert (found.kind, found.time_varying, found.eta) == (Kind.LINEAR, True, None)


def test_a_verdict_that_sympy_cannot_reach_is_called_numerical(monkeypatch):
    monkeypatch.setattr(symbolic, "MOST_CALLS", 10)
    found = analyse(model({"x": "1 - 2/(1 + exp(2*x))"}, reach=11))
    assert (found.kind, found.c3.symbolic) == (Kind.BENES, False)
    assert formula(found.eta.expr(["x"])) == "x^2 + 1"


def test_sympy_integrates_and_its_work_is_bounded():
    x = symbol("x")
    assert formula(symbolic.integrate_gradient([call("cos", 2 * x)], ["x"])) == "1/2*sin(2*x)"
    assert not symbolic.proves_zero(call("sin", 2 * x) - 2.001 * call("sin", x) * call("cos", x))
    assert symbolic.proves_zero(call("sin", 2 * x) - 2 * call("sin", x) * call("cos", x))

    def endless():
        while True:
            (lambda: None)()

    tracer = sys.gettrace()
    assert symbolic.bounded(endless) is None
    assert sys.gettrace() is tracer


def test_linear_and_general_models_do_not_load_sympy():
    script = (
        "import sys, yau_models as y\n"
        "from yaugen.codegen.analysis.structure import analyse\n"
        "kinds = [analyse(y.chain(10, first)).kind for first in ('-x0', 'sin(x0)', 'x1*x2')]\n"
        "print(*kinds, 'sympy' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parent, capture_output=True, text=True
    )
    assert done.stdout.split() == ["linear", "general", "general", "False"], done.stderr


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"floor", "sign", "abs", "min", "max"}))
def test_derivatives_and_expansion_keep_their_values(name):
    x, points = symbol("x"), {"x": np.linspace(0.1, 0.6, 5)}
    expr = call(name, *[x * (1 - x) + 0.2, x + 1][: FUNCTIONS[name][0]]) ** 3 / (2 + x)
    expander = Expander(["x"])
    expanded = expander.expr(expander.differentiate(expander.expand(expr), "x"))
    for found in (derivative(expr, "x"), expanded):
        np.testing.assert_allclose(evaluate(found, points), slope(expr, points, "x"), atol=1e-8)
