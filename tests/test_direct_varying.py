"""Time-varying coefficients, and the filter that fits its Gaussians at every step."""

from dataclasses import replace

import numpy as np
import pytest
from direct_models import TEXTS, brute_force, exact, model_named, model_of, refit, scalar
from scipy.integrate import solve_ivp

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.methods.direct.refit.fitting import fit_components
from yaugen.codegen.model.loading import with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32
from yaugen.codegen.support.errors import YaugenError
from yaugen.host.running import run

NONE = np.zeros(0)


def errors(design, series, nodes=401):
    """The rms errors of the mean and of the std in stds, and the log-likelihood's for a step."""
    results, _ = run(design, design.reference(), series)
    (mean, std, total), _ = brute_force(design.model, series, nodes, substeps=4)
    misses = (results["mean"][:, 0] - mean) / std, results["std"][:, 0] / std - 1
    evidence = abs(results["log_likelihood"][-1] - total[-1]) / len(series)
    return *(np.sqrt(np.mean(miss**2)) for miss in misses), evidence


@pytest.mark.parametrize("kind", ["cycle", "phase", "horizon"])
def test_each_schedule_follows_the_forward_equation(kind):
    design = exact(model_named(kind))
    assert design.motion.schedule.kind == kind
    (series,) = simulate(design.model, 30 if kind == "horizon" else 50, 1)
    assert max(errors(design, series)) < 2e-3


def test_a_step_solves_the_papers_equations_in_cholesky_coordinates():
    """Equation (32) of Chen, Shi and Yau, with A D + D' A for 2 A D, and with no sensor."""
    model = model_of("""
        dt = 0.5
        [states.x]
        drift = "-x + sin(t)*y + 1"
        noise = "1 + 0.3*t"
        range = [-30, 30]
        prior = { mean = 1, std = 0.8 }
        [states.y]
        drift = "0.5*x + t"
        noise = "exp(-t)"
        correlation = { x = 0.5 }
        range = [-30, 30]
        prior = { mean = -1, std = 1.5 }
    """)

    def whitening(t):
        noise = np.array([1 + 0.3 * t, np.exp(-t)])
        return np.linalg.inv(np.linalg.cholesky(np.outer(noise, noise) * [[1, 0.5], [0.5, 1]]))

    def rates(t, packed):
        A, b, B = packed[:4].reshape(2, 2), packed[4:], whitening(t)
        turning = (whitening(t + 1e-5) - whitening(t - 1e-5)) / 2e-5
        D, d = (turning + B @ [[-1, np.sin(t)], [0.5, 0]]) @ np.linalg.inv(B), B @ [1, t]
        return np.append(2 * A @ A - A @ D - D.T @ A, 2 * b @ A - b @ D - 2 * d @ A)

    B = whitening(0)
    precision = np.linalg.inv(B @ np.diag([0.64, 2.25]) @ B.T)
    start = np.append(-precision / 2, precision @ B @ [1, -1])
    end = solve_ivp(rates, (0, 1), start, rtol=1e-10, atol=1e-12).y[:, -1]
    covariance, back = np.linalg.inv(-2 * end[:4].reshape(2, 2)), np.linalg.inv(whitening(1))

    engine = exact(with_options(model, horizon=10)).reference()
    engine.predict(NONE), engine.predict(NONE)
    _, result = engine.estimate()
    assert result["mean"] == pytest.approx(back @ covariance @ end[4:], abs=1e-7)
    assert result["covariance"] == pytest.approx(back @ covariance @ back.T, abs=1e-7)


def test_steps_past_the_horizon_have_a_status():
    design = exact(model_named("horizon"))
    _, statuses = run(design, design.reference(), *simulate(design.model, 34, 1))
    assert statuses.tolist() == [0] * 30 + [Status.PAST_HORIZON] * 4


def test_a_period_may_be_given_and_is_checked():
    text = scalar("-x + exp(cos(t) + cos(1.01*t))")
    assert exact(with_options(model_of(text), horizon=10)).motion.schedule.kind == "horizon"
    given = exact(with_options(model_of(TEXTS["phase"]), period=4 * np.pi / 3))
    assert given.motion.schedule.period == pytest.approx(4 * np.pi / 3)
    with pytest.raises(YaugenError, match=r"filter\.period: .* do not repeat after 2"):
        exact(with_options(model_of(TEXTS["phase"]), period=2))


def test_an_input_may_act_beside_a_term_in_time():
    text = scalar("-x + sin(3*t) + u*cos(t)", "inputs.u.range = [-2, 2]")
    engine = exact(model_of(text)).reference()
    for _ in range(40):
        engine.predict(np.array([1.5]))
    path = solve_ivp(lambda t, x: -x + np.sin(3 * t) + 1.5 * np.cos(t), (0, 2), [0.3], rtol=1e-9)
    assert engine.estimate()[1]["mean"][0] == pytest.approx(path.y[0, -1], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("time_varying_1", 25),
        ("time_varying_2", 12),
        ("moving_gauge", 25),
        ("benes_trigonometric", 25),
        ("made_up_for", 25),
    ],
)
def test_refitting_follows_the_forward_equation(name, steps):
    model = model_named(name)
    (series,) = simulate(model, steps, 4)
    readings = series.readings.copy()
    readings[3, 0], readings[6:9] = np.nan, np.nan
    design = refit(model, 14, 96, number_format=F32, threshold=1e-6)
    deviation, spread, evidence = errors(design, replace(series, readings=readings), 801)
    assert deviation < 0.03
    assert spread < 0.03
    assert evidence < 0.005


def test_refitting_in_two_states_agrees_with_the_exact_filter():
    linear = TEXTS["plane"].replace("x*sin(x)", "x").replace("x*cos(x)", "x - y")
    model = model_of(linear)
    (series,) = simulate(model, 10, 1)
    designs = exact(model, 8), refit(model, components=12, nodes=32, passes=3)
    best, got = (run(design, design.reference(), series)[0] for design in designs)
    scale = best["std"][:, :, None] * best["std"][:, None]
    assert np.abs((got["mean"] - best["mean"]) / best["std"]).max() < 0.03
    assert np.abs((got["covariance"] - best["covariance"]) / scale).max() < 0.05
    assert got["log_likelihood"] == pytest.approx(best["log_likelihood"], abs=0.03)


def test_the_fit_finds_each_peak_and_no_more_than_it_may():
    model = model_named("two_peaks")
    design = refit(model)
    found = fit_components(design.reference().nodes)
    unit = design.units.unit[0]
    assert [part.mean[0] * unit for part in found] == pytest.approx([2, -2], abs=0.01)
    assert [part.covariance[0, 0] * unit**2 for part in found] == pytest.approx(
        [0.25] * 2, rel=0.02
    )
    assert np.exp([part.log_weight for part in found]) == pytest.approx([2 / 3, 1 / 3], abs=0.005)
    assert len(fit_components(refit(model, components=1).reference().nodes)) == 1


def test_questions_about_the_refitted_density():
    model = model_named("time_varying_1")
    (series,), design = simulate(model, 3, 2), refit(model, nodes=96)
    engine = design.reference()
    run(design, engine, series)
    _, (x, density) = brute_force(model, series, 801, substeps=4)
    below = (np.cumsum(density) - density / 2) * (x[1] - x[0])
    assert engine.peak()[0] == pytest.approx(x[density.argmax()], abs=0.1)
    for probability in (0.2, 0.9):
        place = np.interp(probability, below, x)
        assert engine.quantile(0, probability) == pytest.approx(place, abs=0.03)
        assert engine.marginal(0, place) == pytest.approx(np.interp(place, x, density), rel=0.06)


def test_a_restart_and_the_statuses_of_the_window():
    engine = refit(model_named("time_varying_2"), number_format=F32).reference()
    engine.restart(np.float32([2]), np.float32([0.5]))
    status, result = engine.estimate()
    assert (status, result["mean"][0], result["std"][0]) == pytest.approx((0, 2, 0.5), abs=1e-3)
    for _ in range(60):
        engine.predict(NONE)
    status, result = engine.estimate()
    assert status & Status.EDGE
    assert 24 < result["mean"][0] <= 25
