"""The exact direct filter, held against answers that are found another way."""

from dataclasses import replace

import numpy as np
import pytest
from direct_models import (
    EXAMPLES,
    TEXTS,
    brute_force,
    exact,
    model_named,
    model_of,
    scalar,
)
from scipy.linalg import expm
from scipy.special import erfc, softmax
from scipy.stats import multivariate_normal

import yaugen.exact
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32, F64
from yaugen.host.running import run

NONE = np.zeros(0)


def filtered(design, series):
    return run(design, design.reference(), series)


def with_gaps(series, *rows):
    readings = series.readings.copy()
    for row in rows:
        readings[row] = np.nan
    return replace(series, readings=readings)


def assert_near(results, mean, std, log_likelihood, tolerance):
    assert np.abs((results["mean"].reshape(mean.shape) - mean) / std).max() < tolerance
    assert np.abs(results["std"].reshape(std.shape) / std - 1).max() < tolerance
    assert np.abs(results["log_likelihood"] - log_likelihood).max() < tolerance


def kalman(mean, covariance, steps):
    """The textbook filter. A step is (A, b, Q, H, residual of the readings at zero, R)."""
    rows, total = [], 0.0
    for A, b, Q, H, z, R in steps:
        mean, covariance = A @ mean + b, A @ covariance @ A.T + Q
        if (there := ~np.isnan(z)).any():
            H, S = H[there], (H @ covariance @ H.T + R)[np.ix_(there, there)]
            total += multivariate_normal(H @ mean, S).logpdf(z[there])
            gain = covariance @ H.T @ np.linalg.inv(S)
            mean, covariance = mean + gain @ (z[there] - H @ mean), covariance - gain @ S @ gain.T
        rows.append((mean, np.sqrt(covariance.diagonal()), total))
    return map(np.array, zip(*rows, strict=True))


def cart_steps(series):
    D, G = np.array([[0, 1], [-0.5, -0.4]]), np.array([[0.01, 0.028], [0.028, 0.49]])
    van_loan = expm(0.1 * np.block([[-D, G], [0 * D, D.T]]))
    A = van_loan[2:, 2:].T
    H, R = np.array([[1.0, 0], [1, 1]]), np.array([[0.25, 0.24], [0.24, 0.64]])
    for (u,), z in zip(series.inputs, series.readings, strict=True):
        b = np.linalg.solve(D, (A - np.eye(2)) @ [0, 2 * u + 0.3])
        yield A, b, A @ van_loan[:2, 2:], H, z - [0.2 * u - 1, 0], R


def test_nile_has_its_published_likelihood():
    volume = np.genfromtxt(EXAMPLES / "nile.csv", delimiter=",", names=True)["volume"][:, None]
    series = Series(np.arange(100.0), np.zeros((100, 0)), volume, volume, np.zeros(100, int))
    last = filtered(exact(model_named("nile")), series)[0][-1]
    assert last["log_likelihood"] == pytest.approx(-639.300724, abs=1e-6)
    assert last["mean"][0] == pytest.approx(798.370293, abs=1e-6)
    assert last["covariance"][0, 0] == pytest.approx(4032.157942, abs=1e-5)


@pytest.mark.parametrize(("number_format", "tolerance"), [(F64, 1e-7), (F32, 5e-4)])
def test_it_is_the_kalman_filter_whichever_readings_are_missing(number_format, tolerance):
    model = model_named("cart")
    series = with_gaps(*simulate(model, 330, 1), (3, 0), (9, 1), slice(150, 160), (161, 0))
    design = exact(model, number_format=number_format)
    engine = design.reference()
    results, _ = run(design, engine, series)
    best = kalman(np.array([1, 0.5]), np.diag([4.0, 0]), cart_steps(series))
    assert_near(results, *best, tolerance)
    assert engine.state()["place"] >= design.table.limit, "it has returned to the table"


def test_the_table_serves_from_the_prior_to_the_limit():
    model = model_named("cart")
    (series,), design = simulate(model, 120, 2), exact(model)
    engine, places = design.reference(), []
    for row in range(len(series)):
        engine.step(series.inputs[row], series.readings[row], 3)
        places.append(int(engine.state()["place"]))
    assert 0 < design.table.steps < 110
    assert np.all(np.diff(places[: design.table.steps + 1]) > 0)
    assert places[-1] == places[design.table.steps] >= design.table.limit
    best = kalman(np.array([1, 0.5]), np.diag([4.0, 0]), cart_steps(series))
    assert_near(filtered(design, series)[0], *best, 1e-7)


def test_a_rejected_reading_counts_as_missing_and_a_restart_leaves_the_table():
    model = model_named("cart")
    (series,), design = simulate(model, 40, 3), exact(model)
    spoiled = series.readings.copy()
    spoiled[5, 0] = 1e3
    engine = design.reference()
    results, statuses = run(design, engine, replace(series, readings=spoiled))
    assert statuses[5] == Status.REJECTED
    steps = cart_steps(with_gaps(series, (5, 0)))
    assert_near(results, *kalman(np.array([1, 0.5]), np.diag([4.0, 0]), steps), 1e-7)

    engine.init()
    engine.restart(np.array([0.0, 1]), np.array([3.0, 2]))
    best = kalman(np.array([0.0, 1]), np.diag([9.0, 4]), cart_steps(series))
    assert_near(run(design, engine, series)[0], *best, 1e-7)


def test_discrete_coefficients_may_follow_inputs_and_time():
    model = model_named("switched")
    (series,) = simulate(model, 60, 1)
    steps = []
    for t, ((u,), z) in enumerate(zip(series.inputs, series.readings, strict=True)):
        A, Q, H, R = map(
            np.atleast_2d, (0.5 + 0.4 * u, (1 + u) ** 2, 1 + u, (2 + np.cos(t + 1)) ** 2)
        )
        steps.append((A, 500 - 400 * u + np.sin(0.3 * t), Q, H, z, R))
    best = kalman(np.array([1000.0]), np.array([[9.0]]), steps)
    assert_near(filtered(exact(model), series)[0], *best, 1e-6)


@pytest.mark.parametrize(
    ("name", "components"),
    [("two_peaks", 2), ("scaled_benes", 8), ("fraction", 8), ("blind", 4), ("yau_lai", 6)],
)
def test_it_solves_the_forward_equation(name, components):
    model = model_named(name)
    (series,) = simulate(model, 25, 3)
    series = with_gaps(series, 4, slice(10, 15))
    best, _ = brute_force(model, series, 901 if name == "yau_lai" else 601)
    assert_near(filtered(exact(model, components, gauge_error=0.001), series)[0], *best, 5e-3)


@pytest.mark.parametrize("name", ["benes", "yau_lai"])
def test_it_agrees_with_the_papers_closed_forms(name):
    model = model_named(name)
    (series,) = simulate(model, 30, 5)
    results, _ = filtered(exact(model, 8, gauge_error=0.001), series)
    system = yaugen.exact.load(model)
    sampled = system.sampled(series.readings)
    assert_near(results, sampled.mean, sampled.std, sampled.log_likelihood, 3e-3)
    # These spread each reading over its step, which differs by the order of dt.
    for form in (system.yau_lai, system.wei_norman):
        last = form(series.readings)[-1]
        assert abs(results["mean"][-1, 0] - last.mean[0]) < 0.03 * last.std[0]
        assert results["std"][-1, 0] == pytest.approx(last.std[0], rel=0.02)


def particle_answer(series, start, drift, noise, log_likelihood, dt, substeps=4):
    """Importance sampling of whole paths by Heun's rule, which a short run can afford."""
    random, x, logs, h = np.random.default_rng(0), start, 0.0, dt / substeps
    for inputs, readings in zip(series.inputs, series.readings, strict=True):
        for _ in range(substeps):
            kick, slope = noise * h**0.5 * random.standard_normal(x.shape), drift(x, inputs)
            x = x + kick + h * (slope + drift(x + h * slope + kick, inputs)) / 2
        if not np.isnan(readings).any():
            logs = logs + log_likelihood(x, readings)
    weights = softmax(logs)
    mean = weights @ x
    return mean, np.sqrt(weights @ (x - mean) ** 2), np.logaddexp.reduce(logs) - np.log(len(x))


def _log_normal(residual, std):
    return -0.5 * (residual / std) ** 2 - np.log(std * np.sqrt(2 * np.pi))


def _chain_drift(x, inputs):
    drift = np.column_stack([np.tanh(x[:, 0]), 4 * (x[:, :-1] - x[:, 1:])])
    drift[:, 5] += inputs[0]
    return drift


def _product_drift(x, inputs):
    z = x[:, 0] - 0.5
    return np.column_stack([z + 2 * np.exp(-z * z) / (np.pi**0.5 * erfc(-z)), np.tanh(x[:, 1])])


PATHS = {
    "chain_10": (
        (0, np.array([1] + [0.5] * 9)),
        _chain_drift,
        np.array([1] + [0.3] * 9),
        lambda x, z: _log_normal(z - x[:, 3::3], 0.5).sum(axis=1),
    ),
    "softmax": (
        (0, np.full(10, 0.3)),
        lambda x, inputs: softmax(x, axis=1),
        1,
        lambda x, z: _log_normal(z[0] - x[:, 0] + x[:, 1], 1),
    ),
    "product": (
        ([1, 0], np.array([0.5, 0.7])),
        _product_drift,
        1,
        lambda x, z: _log_normal(z[0] - x.sum(axis=1), 3),
    ),
}


@pytest.mark.parametrize("name", PATHS)
def test_many_states_agree_with_sampled_paths(name):
    model, ((mean, std), *rest) = model_named(name), PATHS[name]
    series = with_gaps(*simulate(model, 24, 1), slice(1, 11), slice(12, 23))
    start = mean + std * np.random.default_rng(1).standard_normal((30_000, len(std)))
    best = particle_answer(series, start, *rest, model.dt, substeps=1)
    assert_near(filtered(exact(model, 3), series)[0][-1], *best, 0.04)


@pytest.mark.parametrize("name", ["two_peaks", "scaled_benes", "fraction"])
def test_questions_about_the_density(name):
    model = model_named(name)
    (series,), design = simulate(model, 4, 2), exact(model, 8, gauge_error=0.001)
    engine = design.reference()
    run(design, engine, series)
    _, (x, density) = brute_force(model, series, 801)
    step = x[1] - x[0]
    below = (np.cumsum(density) - density / 2) * step
    assert engine.peak()[0] == pytest.approx(x[density.argmax()], abs=step)
    for probability in (0.1, 0.8):
        place = np.interp(probability, below, x)
        assert engine.probability(0, x[0], place) == pytest.approx(probability, abs=3e-3)
        assert engine.marginal(0, place) == pytest.approx(np.interp(place, x, density), rel=0.02)


@pytest.mark.parametrize("error", [0.01, 0.001])
def test_the_fit_of_the_gauge_has_the_error_that_it_states(error):
    design = exact(model_named("yau_lai"), gauge_error=error)
    x, terms = np.random.default_rng(0).uniform(-6, 40, 5000), design.terms
    residuals = terms.targets[:, 0] - terms.lines[:, 0, 0] * design.units.coordinates(x[:, None])
    misses = np.logaddexp.reduce(terms.constants - residuals**2 / 2, axis=1) - np.log(erfc(0.5 - x))
    assert 0.5 * terms.error < np.ptp(misses) / 2 <= 1.001 * terms.error < 1.02 * error


def test_a_known_start_gives_the_classical_benes_density():
    model = model_of(TEXTS["blind"].replace("mean = 0.3, std = 0.6", "mean = 0, std = 0"))
    engine = exact(model).reference()
    for _ in range(40):
        engine.predict(NONE)
    expected = np.cosh(1.5) * np.exp(-1 - 1.5**2 / 4) / np.sqrt(4 * np.pi)  # at t = 2
    assert engine.marginal(0, 1.5) == pytest.approx(expected, rel=1e-9)


def test_a_correlated_prior_in_three_states_is_recovered():
    states = "".join(
        f'states.{n} = {{ next = "{n}", noise = 0, range = [-9, 9] }}\n' for n in "abc"
    )
    density = 'prior.density = "exp(-(a - 1)^2 - (a - b)^2 - 2*(c + b)^2)"'
    _, result = exact(model_of(f"dt = 1\n{states}{density}")).reference().estimate()
    precision = 2 * np.array([[2, -1, 0], [-1, 3, 2], [0, 2, 2]])
    assert result["mean"] == pytest.approx([1, 1, -1], abs=3e-3)
    assert result["covariance"] == pytest.approx(np.linalg.inv(precision), abs=5e-3)


@pytest.mark.parametrize(
    ("name", "mean", "std"), [("benes", 0.5, 0.4), ("benes", -4, 2.5), ("yau_lai", 3, 2)]
)
def test_a_restart_has_the_moments_asked_for(name, mean, std):
    engine = exact(model_named(name), number_format=F32).reference()
    assert engine.restart(np.float32([mean]), np.float32([std])) == Status.OK
    _, result = engine.estimate()
    assert (result["mean"][0], result["std"][0]) == pytest.approx((mean, std), abs=0.01 * std)


def test_a_restart_that_no_single_component_can_match_says_so():
    engine = exact(model_named("yau_lai")).reference()
    assert engine.restart(np.array([-3.0]), np.array([2.0])) == Status.COARSE


def test_components_merge_once_the_prior_is_forgotten():
    model = model_named("two_peaks")
    (series,), design = simulate(model, 120, 1), exact(model, 2, F32)
    engine = design.reference()
    results, _ = run(design, engine, series)
    assert engine.state()["count"] == 1
    assert_near(results, *brute_force(model, series)[0], 3e-3)


@pytest.mark.parametrize("name", ["benes", "nile"])
def test_a_lost_filter_finds_the_state_again(name):
    text = (EXAMPLES / f"{name}.toml").read_text().replace(f'name = "{name}"', "")
    model = model_of(text.replace("noise = 2", "noise = 0.02").replace("15099", "100"))
    (state,), engine = model.states, exact(model, number_format=F32).reference()
    place, statuses = state.low + 0.9 * state.span, 0
    reading = np.float32([place * model.dt])
    engine.restart(np.float32([state.low + 0.2 * state.span]), np.float32([0.01]))
    for _ in range(20):
        status, result = engine.step(NONE, reading, 1)
        statuses |= status
    assert statuses & Status.LOST
    assert status == Status.OK
    assert abs(result["mean"][0] - place) < result["std"][0]


def test_a_state_that_runs_away_unobserved_sets_edge_and_stays_finite():
    engine = exact(model_of(scalar("20*x")), number_format=F32).reference()
    for _ in range(200):
        status, result = engine.step(NONE, np.float32([0]), 0)
    assert status == Status.EDGE
    assert all(np.isfinite(result[name]).all() for name in result.dtype.names)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_do_not_matter_in_f32(unit):
    def design(u):
        text = f"""
            dt = 0.05
            sensors.z = {{ value = "x", noise = {2 * u} }}
            [states.x]
            drift = "{u}*tanh(x/{u})"
            noise = {u}
            range = [{-12 * u}, {12 * u}]
            prior = {{ mean = {0.3 * u}, std = {0.6 * u} }}
        """
        return exact(model_of(text), number_format=F32)

    (series,) = simulate(design(1).model, 30, 1)
    plain, _ = filtered(design(1), series)
    scaled, _ = filtered(design(unit), replace(series, readings=series.readings * unit))
    shift = np.arange(1, 31) * np.log(unit)
    assert_near(
        scaled, plain["mean"] * unit, plain["std"] * unit, plain["log_likelihood"] - shift, 1e-3
    )
