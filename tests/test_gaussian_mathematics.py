"""The Gaussian filters against FilterPy, closed forms and brute force."""

from dataclasses import replace

import numpy as np
import pytest
from classical_models import (
    EXAMPLES,
    SPRING,
    SWINGING,
    TWO_PEAKS,
    brute_force,
    build,
    cubic_in_units,
    example,
    results,
    ring,
    series_of,
    spring_kalman,
)
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.stats import norm, truncnorm

from yaugen.codegen.judging.tracks import tracker_of
from yaugen.codegen.methods.gaussian.logarithm import half_log
from yaugen.codegen.methods.gaussian.rules import RULES, rule_named
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32, F64

NONE = np.zeros(0)
SWINGING_NOISE = np.array([[0.02**2, 0.3 * 0.02 * 0.1], [0.3 * 0.02 * 0.1, 0.1**2]])


def swing(x, dt=None):
    return np.array([x[0] + 0.1 * x[1], 0.95 * x[1] - 0.4 * np.sin(x[0])])


def sense(x):
    return np.array([np.hypot(1, x[0] + 2) + 0.2 * x[0] * x[1]])


def assert_follows(design, series, other, step):
    total = 0
    for ours, reading in zip(results(design, series), series.readings, strict=True):
        total += step(reading)
        np.testing.assert_allclose(ours["mean"], other.x, atol=1e-10)
        np.testing.assert_allclose(ours["covariance"], other.P, atol=1e-10)
        assert ours["log_likelihood"] == pytest.approx(total, abs=1e-9)


def test_ekf_agrees_with_filterpy():
    design = build("ekf", SWINGING)
    other = ExtendedKalmanFilter(2, 1)
    other.x, other.P = np.array([0.8, 0]), np.diag([0.04, 0.09])
    other.Q, other.R = SWINGING_NOISE, np.array([[0.01]])

    def slope(x):
        return np.array([[(x[0] + 2) / np.hypot(1, x[0] + 2) + 0.2 * x[1], 0.2 * x[0]]])

    def step(reading):
        other.F, moved = np.array([[1, 0.1], [-0.4 * np.cos(other.x[0]), 0.95]]), swing(other.x)
        other.predict()
        other.x = moved
        other.update(reading, slope, sense)
        return norm.logpdf(other.y[0], scale=np.sqrt(other.S[0, 0]))

    assert_follows(design, simulate(design.model, 150, seed=3)[0], other, step)


def filterpy_ukf(count, beta, kappa, fx, hx):
    points = MerweScaledSigmaPoints(count, alpha=1, beta=beta, kappa=kappa)
    other = UnscentedKalmanFilter(count, 1, 1, hx, fx, points)

    def step(reading):
        other.predict()
        other.sigmas_f = points.sigma_points(other.x, other.P)  # so that they hold the noise too
        other.update(reading)
        return norm.logpdf(other.y[0], scale=np.sqrt(other.S[0, 0]))

    return other, step


@pytest.mark.parametrize(("rule", "kappa"), [("unscented", 1), ("cubature", 0)])
def test_ukf_agrees_with_filterpy(rule, kappa):
    design = build("ukf", SWINGING, rule=rule)
    other, step = filterpy_ukf(2, 0, kappa, swing, sense)
    other.x, other.P = np.array([0.8, 0]), np.diag([0.04, 0.09])
    other.Q, other.R = SWINGING_NOISE, np.array([[0.01]])
    assert_follows(design, simulate(design.model, 150, seed=3)[0], other, step)


def test_ukf_agrees_with_filterpy_on_24_states():
    model = ring(24)
    model = replace(model, sensors=model.sensors[:1], sensor_correlation=((1.0,),))
    other, step = filterpy_ukf(
        24, 2, 0, lambda x, dt: 0.8 * x + 0.3 * np.sin(np.roll(x, 1)), lambda x: x[:1] + 0.5 * x[1]
    )
    other.x, other.P = np.full(24, 0.5), 0.25 * np.eye(24)
    other.Q, other.R = 0.04 * np.eye(24), np.array([[0.25]])
    assert_follows(build("ukf", model), simulate(model, 12, seed=3)[0], other, step)


@pytest.mark.parametrize("method", ["ekf", "ukf", "gsf"])
@pytest.mark.parametrize(("number_format", "tolerance"), [(F64, 1e-6), (F32, 5e-5)])
def test_nile_log_likelihood(method, number_format, tolerance):
    volumes = np.loadtxt(EXAMPLES / "nile.csv", delimiter=",", skiprows=1)[:, 1:]
    last = results(build(method, example("nile"), number_format), series_of(volumes))[-1]
    assert float(last["log_likelihood"]) == pytest.approx(-639.300724, abs=tolerance)
    assert last["mean"][0] == pytest.approx(798.370293, rel=1e-6)
    assert last["covariance"][0, 0] == pytest.approx(4032.157942, rel=1e-6)


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_a_linear_model_gets_the_kalman_filter(method):
    """In continuous time, with an input, correlated sensors and missing readings."""
    design = build(method, SPRING)
    (series,) = simulate(design.model, 60, seed=1)
    series.readings[::3, 0] = series.readings[::4, 1] = np.nan
    means, covariances, total = spring_kalman(series)
    found = results(design, series)
    np.testing.assert_allclose(found["mean"], means, atol=1e-9)
    np.testing.assert_allclose(found["covariance"], covariances, atol=1e-9)
    assert found["log_likelihood"][-1] == pytest.approx(total, abs=1e-8)


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_substeps_converge_on_noise_that_varies(method):
    """dx = -x dt + 0.5 x dW has known moments. The EKF takes the noise at the mean."""
    text = """name = "g"\ndt = 0.5\n[states.x]\ndrift = "-x"\nnoise = "0.5*x"
range = [0, 30]\nprior = { mean = 5, std = 0 }"""
    engine = build(method, text, substeps=200).reference()
    _, result = engine.step(NONE, NONE, 0)
    growth = np.expm1(0.125) if method == "ukf" else 0.125
    assert result["mean"][0] == pytest.approx(5 * np.exp(-0.5), rel=1e-8)
    assert result["covariance"][0, 0] == pytest.approx(25 * np.exp(-1) * growth, rel=1e-3)


def test_the_covariance_stays_positive_where_the_textbook_form_fails_in_f32():
    """Two sharp sensors that are nearly the same, after a vague prior."""
    state = 'next = "{0}"\nnoise = 0\nrange = [-1e4, 1e4]\nprior = {{ mean = 0, std = 100 }}\n'
    text = 'name = "sharp"\ndt = 1\n' + "".join(f"[states.{s}]\n{state.format(s)}" for s in "ab")
    text += '[sensors.p]\nvalue = "a + b"\nnoise = 1e-3\n'
    text += '[sensors.q]\nvalue = "a + 1.01*b"\nnoise = 1e-3\n'
    H = np.array([[1, 1], [1, 1.01]])
    exact = np.linalg.inv(np.eye(2) / 1e4 + 20 * H.T @ H / 1e-6)
    found = results(build("ekf", text, F32), series_of(np.zeros((20, 2))))
    np.testing.assert_allclose(found["covariance"][-1], exact, rtol=1e-3)

    P = np.float32(1e4) * np.eye(2, dtype=np.float32)
    for h in np.tile(H, (20, 1)).astype(np.float32):
        P = P - np.outer(P @ h, P @ h) / (h @ P @ h + np.float32(1e-6))
    assert not np.allclose(P, exact, rtol=0.5)


@pytest.mark.parametrize("method", ["ekf", "ukf", "gsf"])
@pytest.mark.parametrize(("unit", "reading_unit"), [(2.0**-55, 2.0**70), (2.0**50, 2.0**-80)])
def test_units_do_not_matter_in_f32(method, unit, reading_unit):
    plain, sizes = cubic_in_units(1, 1), {"components": 3} if method == "gsf" else {}
    (series,) = simulate(plain, 20, seed=2)
    expected = results(build(method, plain, **sizes), series)
    scaled = replace(series, readings=series.readings * reading_unit)
    found = results(build(method, cubic_in_units(unit, reading_unit), F32, **sizes), scaled)
    np.testing.assert_allclose(found["mean"] / unit, expected["mean"], atol=1e-4)
    np.testing.assert_allclose(found["std"] / unit, expected["std"], rtol=1e-4)


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_a_bearing_is_followed_across_the_cut(method):
    text = """name = "b"\ndt = 1\n[states.a]\nnext = "a + 0.3"\nnoise = 0.05\nperiodic = true
range = ["-pi", "pi"]\nprior = { mean = 2, std = 0.2 }
[sensors.z]\nvalue = "atan2(sin(a), cos(a))"\nnoise = 0.1\nperiod = "2*pi"
"""
    readings = 2 + 0.3 * np.arange(1, 31) + 0.1 * np.random.default_rng(0).normal(size=30)
    mean, variance, means = 2, 0.04, []
    for reading in readings:  # the Kalman filter on the unwrapped angle
        mean, variance = mean + 0.3, variance + 0.0025
        gain = variance / (variance + 0.01)
        mean, variance = mean + gain * (reading - mean), variance * (1 - gain)
        means.append((mean + np.pi) % (2 * np.pi) - np.pi)
    found = results(build(method, text), series_of(readings[:, None] % (2 * np.pi)))
    np.testing.assert_allclose(found["mean"][:, 0], means, atol=1e-9)


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_rules_have_the_moments_of_a_normal_vector(name, count):
    rule = rule_named(name, count)
    assert rule.weights.min() >= 0
    assert rule.weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(
        rule.weights * rule.points.T @ rule.points, np.eye(count), atol=1e-14
    )
    if name == "gauss-hermite":
        product = rule.points[:, 0] ** 4 * rule.points[:, -1] ** (4 * (count > 1))
        assert rule.weights @ product == pytest.approx(9 if count > 1 else 3)


@pytest.mark.parametrize(("number_format", "tolerance"), [(F32, 1.5e-7), (F64, 3e-16)])
def test_half_log(number_format, tolerance):
    for x in np.exp([*np.linspace(-0.5, 0.5, 500), *np.linspace(-80, 80, 200)]):
        exact = np.log(np.longdouble(x := number_format.real(x))) / 2
        assert abs(half_log(x, number_format) - exact) < tolerance * max(1, abs(exact))


def test_a_prior_that_the_range_cuts_keeps_its_moments():
    text = """name = "c"\ndt = 1\n[states.x]\nnext = "x"\nnoise = 1\nrange = [0, 3]
prior = { mean = 0.5, std = 1 }"""
    _, result = build("ekf", text).reference().estimate()
    cut = truncnorm(-0.5, 2.5, loc=0.5)
    assert (result["mean"][0], result["std"][0]) == pytest.approx((cut.mean(), cut.std()))


def test_a_gaussian_sum_follows_two_peaks_that_one_gaussian_cannot():
    """A surprise early in a run decides the weights for good, so single runs vary widely."""
    model = parse_model(TWO_PEAKS)
    runs = [simulate(model, 40, seed)[0] for seed in range(20)]
    exact = [brute_force(series) for series in runs]

    def misses(design):
        for track, (x, densities, total) in zip(tracker_of(design, 1e6)(runs), exact, strict=True):
            mean = densities @ x
            apart = (track.mean[:, 0] - mean) / np.sqrt(densities @ x**2 - mean**2)
            yield np.sqrt(np.mean(apart**2)), abs(track.log_likelihood - total)

    one, few, many = (
        np.array(list(misses(build(method, model, F32, **sizes))))
        for method, sizes in [("ukf", {}), ("gsf", {"components": 24}), ("gsf", {"components": 96})]
    )
    assert np.median(few[:, 0]) < 0.05 < 0.3 < np.median(one[:, 0])
    assert np.sqrt(np.mean(many[:, 0] ** 2)) < 0.025
    assert np.median(few[:, 1]) < 0.3


def test_merging_and_splitting_keep_the_mean_and_covariance():
    """Linear dynamics move them as the Kalman filter does, however the sum is regrouped."""
    text = SPRING.replace('value = "x"', 'value = "x*v"')
    series = replace(series_of(np.full((30, 2), np.nan)), inputs=np.full((30, 1), 0.4))
    means, covariances, _ = spring_kalman(series)
    found = results(build("gsf", text, components=16), series)
    np.testing.assert_allclose(found["mean"], means, atol=1e-9)
    np.testing.assert_allclose(found["covariance"], covariances, atol=1e-9)


def test_questions_about_a_sum_agree_with_its_components():
    engine = build("gsf", TWO_PEAKS, components=9).reference()
    engine.step(NONE, np.array([1.5]), 1)
    state, x = engine.state(), np.linspace(-5, 5, 100_001)
    parts = norm(state["mean"], np.sqrt(state["factor"]))
    density = state["weight"] @ parts.pdf(x)
    assert engine.peak()[0] == pytest.approx(x[density.argmax()], abs=2e-4)
    assert engine.marginal(0, x[60_000]) == pytest.approx(density[60_000])
    assert state["weight"] @ parts.cdf(engine.quantile(0, 0.3)) == pytest.approx([0.3])
    inside = state["weight"] @ (parts.cdf(1.2) - parts.cdf(-1))
    assert [engine.probability(0, -1, 1.2)] == pytest.approx(inside)
