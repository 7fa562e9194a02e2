"""Whole spectral filters against Kalman filters, and the statuses that guard them."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
import scipy.linalg
from test_spectral_models import (
    CUBIC,
    INCREMENT,
    hermite_sizes,
    legendre_sizes,
    model_of,
    sensor,
    state,
)

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging.trials import steps_of
from yaugen.codegen.methods.spectral import hermite, legendre
from yaugen.codegen.methods.spectral.design import SpectralDesign
from yaugen.codegen.model.loading import with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32, F64
from yaugen.codegen.support.progress import silent

NONE = np.zeros(0)


def run(design, series):
    statuses, results = zip(*steps_of(design, design.reference(), series), strict=True)
    return np.array(statuses), np.array(results)


def kalman(model, series, A, G, H, push=lambda t: 0, gain=lambda t: 1):
    """For dx = (A x + push) dt + gain dW with covariance G, and readings H x + N(0, 1)."""
    A, G, H = map(np.atleast_2d, (A, G, H))
    mean = np.array([s.prior.mean for s in model.states], float)
    P = np.diag([s.prior.std**2 for s in model.states])
    h, evidence, rows = model.dt / 20, 0.0, []
    half = scipy.linalg.expm(A * h / 2)
    for step, (reading,) in enumerate(series.readings):
        for t in step * model.dt + h * (np.arange(20) + 0.5):
            mean = half @ (half @ mean + h * push(t))
            P = half @ (half @ P @ half.T + h * gain(t) ** 2 * G) @ half.T
        S, error = (H @ P @ H.T).item() + 1, reading - (H @ mean).item()
        K = (P @ H.T).ravel() / S
        mean, P = mean + K * error, P - S * np.outer(K, K)
        evidence -= 0.5 * (error**2 / S + math.log(2 * math.pi * S))
        rows.append((mean, P))
    return *map(np.array, zip(*rows, strict=True)), evidence


def assert_follows(design, series, expected, tolerance):
    means, covariances, evidence = expected
    statuses, got = run(design, series)
    stds = np.sqrt(np.einsum("kii->ki", covariances))
    assert not statuses.any()
    assert np.abs((got["mean"] - means) / stds).max() < tolerance
    scale = stds[:, :, None] * stds[:, None]
    assert np.abs((got["covariance"] - covariances) / scale).max() < 2 * tolerance
    assert abs(got["log_likelihood"][-1] - evidence) < tolerance * len(series) / 5


COUPLED = state(drift="y - x", std=0.6) + state("y", "-0.5*x - y", std=0.6, more="{}")


@pytest.mark.parametrize(
    ("correlation", "sizes"),
    [
        (0, legendre_sizes(44, 40)),
        (0, hermite_sizes(20, 18, scale=0.6)),
        (0, hermite_sizes(20, 18, scale=0.6, sweeps=2)),
        (0.5, hermite_sizes(18, 16, scale=0.6)),
        (0.5, hermite_sizes(80, 80, scale=0.6, sparse=True)),
    ],
)
def test_two_coupled_states_follow_the_kalman_filter(correlation, sizes):
    more = f"correlation = {{ x = {correlation} }}" if correlation else ""
    model = model_of(COUPLED.replace("{}", more), sensor())
    (series,) = simulate(model, 40, seed=1)
    G = [[1, correlation], [correlation, 1]]
    expected = kalman(model, series, [[-1, 1], [-0.5, -1]], G, [1, 0])
    assert_follows(SpectralDesign(model, F32, sizes), series, expected, 0.01)


def test_legendre_takes_correlated_noise():
    shared = state("y", "-y", reach=4, std=0.6, more="correlation = { x = -0.6 }")
    model = model_of(state(drift="-x", reach=4, std=0.6), shared, sensor(value="0.3*x"))
    (series,) = simulate(model, 30, seed=1)
    expected = kalman(model, series, -np.eye(2), [[1, -0.6], [-0.6, 1]], [0.3, 0])
    assert_follows(SpectralDesign(model, F32, legendre_sizes(24, 24)), series, expected, 0.01)


def test_three_states_follow_the_kalman_filter():
    chain = [("x", "y - x"), ("y", "0.5*w - 0.3*x - y"), ("w", "-w")]
    model = model_of(*(state(*each, reach=4.5) for each in chain), sensor(value="0.5*x"))
    (series,) = simulate(model, 12, seed=1)
    A = [[-1, 1, 0], [-0.3, -1, 0.5], [0, 0, -1]]
    expected = kalman(model, series, A, np.eye(3), [0.5, 0, 0])
    assert_follows(SpectralDesign(model, F32, legendre_sizes(28, 24, 22)), series, expected, 0.01)


@pytest.mark.parametrize("speed", [6, -6])
def test_the_window_follows_a_state_across_many_of_its_widths(speed):
    model = model_of(state(drift=f"{speed} - 0.05*x", reach=60), sensor())
    (series,) = simulate(model, 150, seed=2)
    design = SpectralDesign(model, F32, hermite_sizes(24, scale=0.55, centre=None))
    assert np.ptp(series.truth) > 8 * design.axes[0].reach
    assert_follows(design, series, kalman(model, series, -0.05, 1, 1, lambda t: speed), 0.01)


@pytest.mark.parametrize(("trend", "slots"), [(0, 20), (0, 173), (0.3, 60)])
def test_stored_propagators_follow_time(trend, slots):
    text = state(drift=f"2*sin(2*pi*t) - x + {trend}*t", noise="1 + 0.5*cos(4*pi*t)")
    model = with_options(model_of(text, sensor()), horizon=60)
    (series,) = simulate(model, 60, seed=2)
    design = SpectralDesign(model, F32, hermite_sizes(36, scale=0.55, slots=slots, substeps=2))
    expected = kalman(
        *(model, series, -1, 1, 1),
        push=lambda t: 2 * math.sin(2 * math.pi * t) + trend * t,
        gain=lambda t: 1 + 0.5 * math.cos(4 * math.pi * t),
    )
    assert_follows(design, series, expected, 0.02)
    engine = design.reference()
    late = [bool(engine.predict(NONE) & Status.PAST_HORIZON) for _ in range(62)]
    assert late == [False] * 60 + [bool(trend)] * 2


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("sizes", [legendre_sizes(50), hermite_sizes(20, centre=None)])
def test_units_do_not_matter(sizes, unit):
    def estimates(u):
        text = state(drift=f"-x^3/{u}^2", noise=u, reach=6 * u, mean=0.5 * u, std=0.8 * u)
        model = model_of(text, sensor(value=f"x/{u}"))
        scaled = replace(sizes, scales=(0.4 * u,))
        return run(SpectralDesign(model, F32, scaled), series)[1]["mean"] / u

    (series,) = simulate(model_of(state(drift="-x^3"), sensor()), 30, seed=1)
    np.testing.assert_allclose(estimates(unit), estimates(1.0), atol=1e-4)


@pytest.mark.parametrize("sizes", [legendre_sizes(50), hermite_sizes(32, centre=None)])
def test_queries_describe_a_gaussian(sizes):
    engine = SpectralDesign(model_of(state(mean=0.7)), F64, sizes).reference()
    exact = NormalDist(0.7, 0.8)
    assert engine.peak()[0] == pytest.approx(0.7, abs=1e-3)
    for level in (0.01, 0.3, 0.5, 0.95):
        assert engine.quantile(0, level) == pytest.approx(exact.inv_cdf(level), abs=0.01)
    assert engine.probability(0, 0, 1) == pytest.approx(exact.cdf(1) - exact.cdf(0), abs=0.003)
    for x in (-0.5, 0.6, 2.0):
        assert engine.marginal(0, x) == pytest.approx(exact.pdf(x), rel=0.02)


@pytest.mark.parametrize("sizes", [legendre_sizes(60), hermite_sizes(30, scale=0.4, centre=None)])
def test_an_estimate_near_an_edge_is_right_or_flagged(sizes):
    """Without readings, the mean moves with the drift until the edge holds it back."""
    engine = SpectralDesign(
        model_of(state(drift="3", noise="0.5", std=0.5)), F32, sizes
    ).reference()
    steps = [engine.step(NONE, NONE, 0) for _ in range(200)]
    flagged = np.array([bool(status & (Status.EDGE | Status.COARSE)) for status, _ in steps])
    means = np.array([result["mean"][0] for _, result in steps])
    free = 0.5 + 0.15 * np.arange(1, 201)
    assert not flagged[:15].any()
    assert flagged[free > 5].all()
    np.testing.assert_allclose(means[~flagged], free[~flagged], atol=0.02)


@pytest.mark.parametrize("sizes", [legendre_sizes(24), hermite_sizes(12, scale=1.2)])
def test_a_density_too_narrow_for_the_basis_is_flagged_and_stays_positive(sizes):
    model = model_of(state(noise="0.1"), sensor(noise="0.2"))
    engine = SpectralDesign(model, F32, sizes).reference()
    statuses = [engine.step(NONE, np.float32([0.6]), 1)[0] for _ in range(20)]
    assert all(status & Status.COARSE for status in statuses[3:])
    engine.predict(NONE)
    assert engine.state()["mass"].min() >= 0
    assert engine.restart(np.float32([0]), np.float32([0.01])) == Status.COARSE


def test_the_printed_variant_agrees_with_the_stable_one_where_it_is_resolved():
    model = model_of(state(drift="-x", reach=5), sensor(more=INCREMENT), dt=0.002)
    (series,) = simulate(model, 200, seed=1)
    stable, printed = (
        run(SpectralDesign(model, F64, sizes), series)[1]
        for sizes in (legendre_sizes(36), legendre_sizes(36, substeps=1, printed=True))
    )
    for field in ("mean", "std", "log_likelihood"):
        np.testing.assert_allclose(printed[field], stable[field], atol=5e-3)


def test_sizing_meets_the_accuracy_on_runs_that_it_has_not_seen():
    model = with_options(model_of(state(drift="-x", reach=5), sensor()), horizon=40)
    (series,) = simulate(model, 300, seed=7)
    means, covariances, _ = kalman(model, series, -1, 1, 1)
    for method, most in ((legendre, 60), (hermite, 20)):
        choice = method.choose(model, F32, silent)
        got = run(method.build(model, F32, choice.sizes), series)[1]
        assert choice.sizes["basis"][0] < most
        assert np.sqrt(np.mean((got["mean"] - means) ** 2 / covariances[:, 0])) < 0.05


def test_given_sizes_are_kept():
    options = {"basis": 14, "offline_basis": 11, "substeps": 2, "variant": "printed"}
    choice = legendre.choose(with_options(model_of(CUBIC), horizon=10, **options), F32, silent)
    kept = [choice.sizes[key] for key in ("basis", "offline_basis", "substeps", "printed")]
    assert kept == [(14,), (11,), 2, True]
