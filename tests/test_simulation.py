import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import FUNCTIONS, Table, call, look_up, symbol
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.simulation import simulate, simulate_stream
from yaugen.codegen.model.tape import Tape
from yaugen.codegen.support.errors import YaugenError

RUNS = 20_000  # a variance is then known to 1%


def state(name, dynamics, noise, start, bounds=(-100, 100), more="", key="drift"):
    return (
        f'[states.{name}]\n{key} = "{dynamics}"\nnoise = "{noise}"\nrange = {list(bounds)}\n'
        f"prior = {{ mean = {start}, std = 0 }}\n{more}\n"
    )


def model_of(dt, *parts):
    return parse_model(f'name = "m"\ndt = {dt}\n' + "".join(parts))


def final_states(model, steps):
    return np.array([log.truth[-1] for log in simulate(model, steps, 3, runs=RUNS)]).T


INPUT = "[inputs.u]\nrange = [-2, 6]\n"
MIXED = model_of(
    0.1,
    INPUT,
    state("x", "u - x", 1, 0),
    '[sensors.a]\nvalue = "x"\nnoise = 1\n[sensors.b]\nlog_likelihood = "-abs(b - x)"\n',
)


def test_timing_of_inputs_time_and_readings():
    sensor = '[sensors.z]\nvalue = "x + 100*t + u"\nnoise = 1e-9\n'
    model = model_of(0.5, INPUT, state("x", "x + u*t", 0, 1, key="next"), sensor)
    (log,) = simulate(model, 3, 0, inputs=np.array([[5.0], [2.0], [9.0]]))
    assert log.t.tolist() == [0.5, 1, 1.5]
    assert log.inputs[:, 0].tolist() == [5, 2, 6]
    assert log.truth[:, 0].tolist() == [1, 2, 8]
    assert log.readings[:, 0] == pytest.approx([56, 104, 164])
    assert not log.gaps.any()


@pytest.mark.parametrize(("rate", "steps"), [(0.1, 10), (1, 2), (20, 1)])
def test_ornstein_uhlenbeck_moments(rate, steps):
    (x,) = final_states(model_of(1, state("x", f"-{rate}*x", 2, 5)), steps)
    variance = 2 / rate * -math.expm1(-2 * rate * steps)
    assert x.mean() == pytest.approx(
        5 * math.exp(-rate * steps), abs=4 * math.sqrt(variance / RUNS)
    )
    assert x.var() == pytest.approx(variance, rel=0.04)


def test_geometric_brownian_motion_is_ito():
    (x,) = final_states(model_of(0.5, state("x", "0.3*x", "0.6*x", 1, (0, 1000))), 2)
    assert x.mean() == pytest.approx(math.exp(0.3), rel=0.02)
    assert np.log(x).mean() == pytest.approx(0.3 - 0.18, abs=0.02)
    assert np.log(x).var() == pytest.approx(0.36, rel=0.04)


def test_noise_reaches_an_integrated_state_within_one_step():
    x, v = final_states(model_of(1, state("x", "v", 0, 0), state("v", 0, 1, 0)), 1)
    assert np.cov(x, v) == pytest.approx(np.array([[1 / 3, 1 / 2], [1 / 2, 1]]), rel=0.04)


def test_noise_that_follows_time():
    (x,) = final_states(model_of(1, state("x", 0, "t", 0)), 2)
    assert x.var() == pytest.approx(8 / 3, rel=0.04)


def test_a_double_well_settles_to_its_boltzmann_density():
    (x,) = final_states(model_of(0.25, state("x", "4*x*(1 - x^2)", 1.5, 0, (-30, 30))), 12)
    grid = np.linspace(-4, 4, 801)
    weights = np.exp((4 * grid**2 - 2 * grid**4) / 1.5**2)
    assert (x**2).mean() == pytest.approx(np.average(grid**2, weights=weights), rel=0.02)


@pytest.mark.parametrize("key", ["drift", "next"])
def test_correlated_process_noise(key):
    parts = [state("a", 0, 1, 0, key=key), state("quiet", 0, 0, 0, key=key)]
    parts.append(state("b", 0, 2, 0, more="correlation = { a = 0.7 }", key=key))
    a, _, b = final_states(model_of(1, *parts), 1)
    assert np.cov(a, b) == pytest.approx(np.array([[1, 1.4], [1.4, 4]]), rel=0.04)


@pytest.mark.parametrize("runs", [1, 2])
def test_a_noiseless_pendulum_that_goes_over_the_top(runs):
    angle = state("a", "w", 0, 3, (-math.pi, math.pi), "periodic = true")
    model = model_of(0.1, angle, state("w", "-64*sin(a)", 0, 4))
    log = simulate(model, 100, 0, runs=runs)[-1]
    exact = solve_ivp(
        lambda t, y: [y[1], -64 * math.sin(y[0])],
        (0, 10),
        [3, 4],
        t_eval=log.t,
        rtol=1e-11,
        atol=1e-11,
    ).y
    assert np.abs(log.truth[:, 0]).max() <= math.pi
    assert np.abs(np.exp(1j * log.truth[:, 0]) - np.exp(1j * exact[0])).max() < 1e-3


@pytest.mark.parametrize("runs", [1, 2])
@pytest.mark.parametrize(
    ("drift", "bounds", "exact", "tolerance"),
    [
        ("9*cos(9*t)", (-5, 5), lambda t: 1 + np.sin(9 * t), 1e-5),
        ("-300*(x - t)", (0, 20), lambda t: t - 1 / 300, 1e-5),
        ("-sqrt(x)", (0, 2), lambda t: np.maximum(1 - t / 2, 0) ** 2, 1e-4),
        ("-sign(x)", (-2, 2), lambda t: np.maximum(1 - t, 0), 0.5 / 32),
        ("1", (0, 3), lambda t: np.minimum(1 + t, 3), 1e-12),
    ],
)
def test_hard_drifts_without_noise(drift, bounds, exact, tolerance, runs):
    log = simulate(model_of(0.5, state("x", drift, 0, 1, bounds)), 20, 0, runs=runs)[-1]
    assert log.truth[:, 0] == pytest.approx(exact(log.t), abs=tolerance)


def test_mass_that_would_leave_stays_at_the_edge():
    (x,) = final_states(model_of(1, state("x", "x", 1, 0, (-1, 100), key="next")), 1)
    assert (x == -1).mean() == pytest.approx(math.erfc(math.sqrt(0.5)) / 2, abs=0.01)


def test_the_stream_and_a_shorter_log_have_the_same_rows():
    fractions = []
    stretches = list(simulate_stream(MIXED, 2100, 5, lambda _, done: fractions.append(done)))
    (whole,), (short,), (other,) = (simulate(MIXED, *a) for a in [(2100, 5), (30, 5), (30, 6)])
    assert len(stretches) == len(fractions) > 1
    assert fractions[-1] == 1
    for column in ("t", "inputs", "readings", "truth"):
        joined = np.concatenate([getattr(stretch, column) for stretch in stretches])
        assert np.array_equal(joined, getattr(whole, column))
        assert getattr(short, column) == pytest.approx(joined[:30])
    assert (other.truth != short.truth).all()


def test_random_inputs_vary_in_pace_and_size():
    model = model_of(1, INPUT, state("x", "u", 0, 0, key="next"))
    episodes = np.array([log.inputs for log in simulate(model, 400, 0, runs=8)]).reshape(-1, 100)
    changes, sizes = (np.diff(episodes) != 0).sum(axis=1), np.ptp(episodes, axis=1)
    assert -2 <= episodes.min() < -1.9
    assert 5.9 < episodes.max() <= 6
    assert np.histogram(changes, [0, 5, 30, 100])[0].min() >= 4
    assert np.histogram(sizes[changes > 4], [0, 0.5, 3, 8])[0].min() >= 1


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (MIXED, {"steps": 0}, "steps is 0"),
        (MIXED, {"seed": -1}, "seed is -1"),
        (MIXED, {"inputs": np.zeros((3, 2))}, r"Give \(600, 1\)"),
        (model_of(1, state("x", "-1e6*x", 1, 0)), {}, "dt: .*time constants"),
        (model_of(1, state("x", "sqrt(500 - t)", 1, 0)), {}, "states.x: .* t = 501"),
    ],
)
def test_what_cannot_be_simulated_is_explained(model, arguments, message):
    with pytest.raises(YaugenError, match=message):
        simulate(model, **{"steps": 600, "seed": 0} | arguments)


@pytest.mark.parametrize("function", [*FUNCTIONS, "table"])
def test_the_tape_agrees_with_plain_evaluation(function):
    x, y = symbol("x"), symbol("y")
    if function == "table":
        inner = look_up(Table("f", (-1.0, 0.0, 2.0), (3.0, 1.0, 2.0)), x)
    else:
        inner = call(function, *(x, y)[: FUNCTIONS[function][0]])
    expr = 2 - inner / y + 3 * x * y
    xs, ys = (grid.ravel() for grid in np.meshgrid(*[[-2.5, -0.5, 0, 0.7, 1000, math.nan]] * 2))
    expected = evaluate(expr, {"x": xs, "y": ys})
    on_floats = Tape([expr], ["x", "y"], arrays=False)
    with np.errstate(all="ignore"):
        one_by_one = [on_floats(pair)[0] for pair in np.column_stack([xs, ys]).tolist()]
        (at_once,) = Tape([expr], ["x", "y"], arrays=True)([xs, ys])
    np.testing.assert_allclose(one_by_one, expected, rtol=1e-12)
    np.testing.assert_allclose(at_once, expected, rtol=1e-12)
