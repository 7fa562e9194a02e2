"""Iterated updates, secants, likelihoods and regrouping, against answers found another way."""

from dataclasses import replace

import numpy as np
import pytest
from classical_models import (
    BEACON,
    MOTOR,
    SPRING,
    SWINGING,
    build,
    example,
    results,
    ring,
    series_of,
    spring_kalman,
)
from scipy.optimize import least_squares
from scipy.stats import norm
from scipy.stats import t as student

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging.trials import steps_of, wrapped
from yaugen.codegen.methods.gaussian import straight
from yaugen.codegen.methods.gaussian.grain import grain_of
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32

NONE = np.zeros(0)


def still(sensor, states="x", prior="mean = 0, std = 1"):
    text = 'name = "still"\ndt = 1\n'
    for name in states:
        text += f'[states.{name}]\nnext = "{name}"\nnoise = 0\nrange = [-30, 30]\n'
        text += f"prior = {{ {prior} }}\n"
    return f"{text}[sensors.z]\n{sensor}\n"


def beacon_posterior(reading):
    """The likeliest place after one reading from BEACON's prior, and the covariance there."""

    def misses(p):
        sensors = (reading - [np.hypot(*p), np.arctan2(p[1], p[0])]) / [0.1, 0.02]
        return [*(p - [6, 0]) / 5, *sensors]

    found = least_squares(misses, [3, 4], xtol=1e-14)
    return found.x, np.linalg.inv(found.jac.T @ found.jac)


@pytest.mark.parametrize(
    ("method", "sizes", "tolerance"),
    [("ekf", {}, 1e-5), ("ukf", {}, 3e-3), ("gsf", {}, 3e-3), ("gsf", {"components": 9}, 3e-3)],
)
def test_an_iterated_update_ends_at_the_likeliest_state(method, sizes, tolerance):
    text, reading = BEACON.replace("noise = 0.01", "noise = 0"), np.array([5, 0.9273])
    text = text.replace("mean = 0, std = 5", "mean = 6, std = 5", 1)
    mean, covariance = beacon_posterior(reading)
    once, often = (
        results(build(method, text, iterations=count, **sizes), series_of(reading[None]))[0]
        for count in (1, 8)
    )
    assert np.abs(once["mean"] - mean).max() > 0.05
    np.testing.assert_allclose(often["mean"], mean, atol=tolerance)
    np.testing.assert_allclose(often["covariance"], covariance, atol=0.1 * tolerance)


def test_secants_give_the_exact_moments_of_a_parabola():
    """For x ~ N(m, v), x^2 has the mean m^2 + v, the variance 4 m^2 v + 2 v^2, and slope 2 m."""
    text = still('value = "x^2 + 3*y"\nnoise = 0.5', "xy", "mean = 1, std = 0.7")
    (found,) = results(build("gsf", text), series_of(np.array([[6.0]])))
    v = 0.49
    expected, total = 1 + v + 3, 4 * v + 2 * v * v + 9 * v + 0.25
    gain = np.array([2 * v, 3 * v]) / total
    np.testing.assert_allclose(found["mean"], 1 + gain * (6 - expected), atol=1e-9)
    np.testing.assert_allclose(found["covariance"], v * np.eye(2) - np.outer(gain, gain) * total)
    assert found["log_likelihood"] == pytest.approx(norm.logpdf(6, expected, total**0.5))


def test_secants_follow_correlated_states_through_the_motion():
    """Against a million draws. Tangents are several times as far off."""
    model, rng = parse_model(SWINGING), np.random.default_rng(0)
    a, b = rng.normal([[0.8], [0]], [[0.2], [0.3]], (2, 1_000_000))
    noise = [[0.02**2, 0.3 * 0.02 * 0.1], [0.3 * 0.02 * 0.1, 0.1**2]]
    for _ in range(4):
        kicks = rng.multivariate_normal([0, 0], noise, len(a)).T
        a, b = a + 0.1 * b + kicks[0], 0.95 * b - 0.4 * np.sin(a) + kicks[1]
    blind = series_of(np.full((4, 1), np.nan))
    secants, tangents = (results(build(m, model), blind)[-1] for m in ("gsf", "ekf"))
    np.testing.assert_allclose(secants["mean"], [a.mean(), b.mean()], atol=1.5e-3)
    np.testing.assert_allclose(secants["covariance"], np.cov([a, b]), atol=1e-3)
    assert abs(tangents["mean"][1] - b.mean()) > 0.01


def test_the_straight_prediction_is_the_looped_one(monkeypatch):
    (series,) = simulate(model := ring(5), 30, seed=1)
    design = build("ekf", model)
    monkeypatch.setattr(straight, "MOST_STATES", 0)
    looped = build("ekf", model)
    assert (design.motion.straight, looped.motion.straight) == (True, False)
    ours, theirs = results(design, series), results(looped, series)
    for name in ("mean", "covariance"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-12)


def test_a_gaussian_written_as_a_likelihood_gives_the_kalman_filter():
    fit = 'log_likelihood = "-0.5*((near - x)/0.8)^2 - log(0.8*sqrt(2*pi))"'
    text = SPRING[: SPRING.index("[sensors.far]")].replace('value = "x"\nnoise = 0.8', fit)
    (series,) = simulate(parse_model(SPRING), 60, seed=1)
    series.readings[:, 1] = np.nan
    means, covariances, total = spring_kalman(series)
    found = results(build("gsf", text), replace(series, readings=series.readings[:, :1]))
    np.testing.assert_allclose(found["mean"], means, atol=0.01)
    np.testing.assert_allclose(found["covariance"], covariances, rtol=0.03, atol=0.003)
    assert found["log_likelihood"][-1] == pytest.approx(total, abs=0.05)


@pytest.mark.parametrize(("reading", "scale"), [(0.5, 1.0), (2.5, 0.15), (5.0, 1.0), (20.0, 1.0)])
def test_a_heavy_tailed_sensor_of_two_states(reading, scale):
    """Sharp or broad, and an outlier, which widens the Gaussian. By quadrature over x + 2 y."""
    fit = f"-2.5*log(1 + ((z - x - 2*y)/{scale})^2/4) + log(0.375/{scale})"
    design = build("gsf", still(f'log_likelihood = "{fit}"', "xy"), components=12)
    (found,) = results(design, series_of(np.array([[reading]])))
    s = np.linspace(-15, 15, 30_001)
    mass = norm.pdf(s, scale=5**0.5) * student.pdf(reading - s, 4, scale=scale) * (s[1] - s[0])
    mean = np.average(s, weights=mass)
    std, along = np.average((s - mean) ** 2, weights=mass) ** 0.5, np.array([1, 2])
    assert found["mean"] @ along == pytest.approx(mean, abs=0.1 * std)
    assert (along @ found["covariance"] @ along) ** 0.5 == pytest.approx(std, rel=0.2)
    assert found["log_likelihood"] == pytest.approx(np.log(mass.sum()), abs=0.1)


@pytest.mark.parametrize("place", [(3, 4), (-3, -4), (0.5, -6)])
@pytest.mark.parametrize("start", ["prior", "restart"])
def test_an_ekf_leaves_the_point_where_no_sensor_has_a_slope(place, start):
    engine = build("ekf", BEACON, F32).reference()
    if start == "restart":
        engine.restart(np.float32([0, 0]), np.float32([5, 5]))
    reading = np.float32([np.hypot(*place), np.arctan2(place[1], place[0])])
    for _ in range(150):
        status, result = engine.step(NONE, reading, 3)
    assert status == Status.OK
    np.testing.assert_allclose(result["mean"], place, atol=0.1)


def test_an_ekf_from_the_origin_needs_no_restart():
    design = build("ekf", BEACON, F32)
    steps = list(steps_of(design, design.reference(), series_of(np.tile([5, 0.9273], (50, 1)))))
    assert not any(status for status, _ in steps)
    np.testing.assert_allclose(steps[-1][1]["mean"], [3, 4], atol=1e-3)


def test_an_ekf_leaves_a_stretch_where_its_sensor_is_flat():
    text = still('value = "max(x - 15, 0)"\nnoise = 0.1', prior="mean = -10, std = 1")
    found = results(build("ekf", text, F32), series_of(np.full((60, 1), 5.0)))
    assert found["mean"][-1] == pytest.approx([20], abs=0.05)


@pytest.mark.parametrize(
    "sizes", [{"rule": "unscented"}, {"rule": "cubature"}, {"rule": None, "secants": True}]
)
def test_a_ukf_learns_a_heading_that_starts_uniform(sizes):
    design = build("ukf", example("uwb_odometry"), F32, order=2, **sizes)
    corners = np.tile([[0, 0], [2.4, 0], [2.4, 2.4], [0, 2.4]], (30, 1))
    inputs = np.column_stack([corners, np.full(120, 0.3), np.full(120, 0.8)])
    for series in simulate(design.model, 120, seed=5, runs=4, inputs=inputs):
        last = results(design, series)[-1]
        assert last["std"][2] < 0.6
        assert abs(wrapped(design.model, last["mean"] - series.truth[-1])[2]) < 3 * last["std"][2]


def test_a_sum_splits_only_the_states_that_bend_the_model():
    assert np.isfinite(grain_of(parse_model(MOTOR)).whole).tolist()[:2] == [False, False]
    text = still('value = "x^2 + y"\nnoise = 0.1', "xy")
    engine = build("gsf", text, components=30).reference()
    engine.restart(np.array([0.0, 0.0]), np.array([1.0, 5.0]))
    for _ in range(6):
        engine.predict(NONE)
    state = engine.state()
    assert state["count"] > 8
    assert np.ptp(state["mean"][:, 0]) > 3
    assert np.ptp(state["mean"][:, 1]) == 0
    np.testing.assert_allclose(state["factor"][:, 2], 25)


def test_two_gaussians_find_a_motors_angle_where_one_locks_on_to_its_mirror():
    model = parse_model(MOTOR)
    runs = [run for run in simulate(model, 300, seed=3, runs=8) if abs(run.truth[-1, 2]) > 80]

    def misses(method, **sizes):
        design = build(method, model, F32, order=2, secants=False, **sizes)
        ends = [results(design, run)["mean"][-1] - run.truth[-1] for run in runs]
        return np.abs(wrapped(model, np.array(ends))[:, 3])

    assert misses("gsf", components=2).max() < 0.3
    assert misses("ekf").max() > 1.5
