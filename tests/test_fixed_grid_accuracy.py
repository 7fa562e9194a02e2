"""The integer grid against filters and distributions found another way."""

import math

import numpy as np
import oracles
import pytest
from fixed_grid_models import InUnits, design_of, integer_grid
from grid_models import (
    CORRELATED,
    EXAMPLES,
    FOUR_AXES,
    JOINT_PRIOR,
    LAYERED,
    WALK,
    distance,
    example,
    filtered,
    gaussian,
    one_state,
    reads,
    simulated,
)
from scipy.stats import norm

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging.trials import MARGIN, Score, measure
from yaugen.codegen.methods.grid.integer import method
from yaugen.codegen.methods.grid.yardstick import build_yardstick
from yaugen.codegen.model.loading import parse_model, with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import FIXED
from yaugen.codegen.support.progress import silent
from yaugen.host.logs.reading import read_log

both_grids = pytest.mark.parametrize("sizes", [{"nodes": 40}, {"nodes": 400, "window": False}])

TRACKER = """
name = "tracker"
dt = 1
[states.speed]
next = "speed"
noise = 0.01
range = [-20, 20]
prior = { mean = 0, std = 1 }
[states.place]
next = "place + speed"
noise = 0.001
range = [-2000, 2000]
prior = { mean = 0, std = 300 }
[sensors.y]
value = "place"
noise = 0.05
"""


@pytest.mark.parametrize(("nodes", "window"), [(90, False), (48, True)])
def test_nile_is_the_kalman_filter(nodes, window):
    design = integer_grid(example("nile"), nodes, window=window)
    series = next(read_log(EXAMPLES / "nile.csv", design.model, warn=pytest.fail))
    results, statuses = filtered(design, series)
    means, variances, _ = oracles.kalman(1, 1469.1, 1, 15099, [1000], 1e5 - 1469.1, series.readings)
    assert distance(results, means, oracles.stds(variances)) < 0.002
    assert results["log_likelihood"][-1] == pytest.approx(-639.3007, abs=0.02)
    assert not statuses.any()


@pytest.mark.parametrize("axes", [("a", "b"), ()])
def test_correlated_noises_and_missing_readings(axes):
    design = integer_grid(CORRELATED, 80, axes=axes, resolution=1.3, points=13, taps=6)
    series = simulated(design, 20, missing=0.3)
    Q = np.outer([0.5, 0.6], [0.5, 0.6]) * [[1, 0.7], [0.7, 1]]
    R = np.outer([0.8, 1.2], [0.8, 1.2]) * [[1, -0.6], [-0.6, 1]]
    A, H = [[0.9, 0.2], [-0.1, 0.8]], [[1, 0], [1, 1]]
    means, covariances, evidence = oracles.kalman(A, Q, H, R, [1, 0], np.eye(2), series.readings)
    results, _ = filtered(design, series)
    assert distance(results, means, oracles.stds(covariances)) < 0.01
    assert results["covariance"] == pytest.approx(covariances, abs=0.01)
    assert results["log_likelihood"][-1] == pytest.approx(evidence, abs=0.03)


def test_linear_and_known_states():
    design = integer_grid(LAYERED, 80, resolution=1.5, substeps=2, taps=6)
    series = simulated(design, 60, missing=0.2)
    drift = np.zeros((5, 5))  # the fifth state is the held input
    drift[:4] = [[-0.5, 0, 0, 1, 0], [1, -0.1, 0, 0, 0], [0, 0, -0.05, 0, 0], [0, 0, 0, -1, 1]]
    diffusion = np.diag([0.36, 0.01, 0.01, 0, 0])
    diffusion[1, 2] = diffusion[2, 1] = 0.004
    A, Q = oracles.discretised(drift, diffusion, 0.2)
    H, R = [[0, 1, 1, 0], [1, 0, 0, 0]], np.diag([0.16, 1])
    prior, forcing = ([0, 2, 0, 0.5], np.diag([1, 1, 0.25, 0])), series.inputs * A[:4, 4]
    means, P, evidence = oracles.kalman(
        A[:4, :4], Q[:4, :4], H, R, *prior, series.readings, forcing
    )
    results, _ = filtered(design, series)
    assert distance(results, means[:, :3], oracles.stds(P[:, :3, :3])) < 0.01
    assert results["mean"][:, 3] == pytest.approx(means[:, 3], abs=1e-5)
    assert results["covariance"] == pytest.approx(P, abs=0.01)
    assert results["log_likelihood"][-1] == pytest.approx(evidence, abs=0.05)


def test_a_linear_state_far_narrower_than_its_range():
    design = integer_grid(TRACKER, 120, resolution=1.5)
    assert design.summary().endswith("place linear")
    series = simulated(design, 100)
    A, Q, P = [[1, 0], [1, 1]], np.diag([1e-4, 1e-6]), np.diag([1, 9e4])
    means, P, evidence = oracles.kalman(A, Q, [[0, 1]], 0.0025, [0, 0], P, series.readings)
    results, _ = filtered(design, series)
    assert distance(results, means, oracles.stds(P)) < 0.02
    assert results["log_likelihood"][-1] == pytest.approx(evidence, abs=0.2)


def test_four_axes():
    design = integer_grid(FOUR_AXES, 31, axes=("x", "y", "vx", "vy"), resolution=0.8, floor=1e-5)
    series = simulated(design, 6)
    A = np.eye(4) + 0.5 * np.eye(4, k=2)
    prior = [3, -2, 1, 0], np.diag([1, 1, 0.25, 0.25])
    means, P, _ = oracles.kalman(
        A, 0.09 * np.eye(4), np.eye(4)[:2], np.eye(2), *prior, series.readings
    )
    assert distance(filtered(design, series)[0], means, oracles.stds(P)) < 0.04


@pytest.mark.parametrize(
    "kind",
    ["fixed 2d", "fixed general sensor", "varying noise", "periodic", "sharp general sensor"],
)
def test_nonlinear_models_follow_the_same_filter_in_f64(kind):
    design = design_of(kind)
    series = simulated(design, 40)
    (results, _), (real, _) = filtered(design, series), filtered(design.plan, series)
    assert distance(results, real["mean"][:, :1], real["std"][:, :1]) < 0.005
    assert results["log_likelihood"] == pytest.approx(real["log_likelihood"], abs=0.03)


@pytest.mark.parametrize(
    ("centre", "unit", "half_range"),
    [(0, 1, 100), (0, 1e-30, 1e-28), (1e9, 1, 1e4), (0, 1e30, 1e32), (0, 1, 1e5)],
)
def test_any_units_from_a_flat_prior(centre, unit, half_range):
    dynamics = f'next = "{centre} + 0.98*(x - {centre})"'
    ends = centre - half_range, centre + half_range
    text = one_state(dynamics, 0.2 * unit, *ends, '"uniform"', reads("x", unit))
    design = integer_grid(text, 48, resolution=1.3)
    (series,) = simulate(design.model, 200, seed=2)
    scaled = (series.readings - centre) / unit
    means, variances, _ = oracles.kalman(0.98, 0.04, 1, 1, [0], 1e12, scaled)
    results, statuses = filtered(design, series)
    assert distance(results, centre + unit * means, unit * oracles.stds(variances)) < 0.012
    assert not statuses.any()


def test_readings_500_times_sharper_than_the_noise_of_a_step():
    series = simulated(design := design_of("sharp"), 60)
    results, statuses = filtered(design, series)
    assert distance(results, series.readings, np.full(60, 0.01)) < 0.01
    assert not statuses.any()


def test_a_likelihood_with_cliffs():
    sensor = 'log_likelihood = "log(max(0.5*sign(1 - abs(y - x)), 0))"'
    text = one_state('next = "x"', 0, -10, 10, gaussian(0, 1), sensor)
    engine = InUnits(integer_grid(text, 200, resolution=4))
    status, result = engine.step([1.0])
    inside = norm.cdf(2) - 0.5
    reach = 10 / engine.engine.grid.cells[0]  # a cliff is only known to within half a cell
    assert status == Status.OK
    assert result["mean"][0] == pytest.approx((norm.pdf(0) - norm.pdf(2)) / inside, abs=reach)
    assert result["log_likelihood"] == pytest.approx(math.log(inside / 2), abs=reach)


@both_grids
def test_a_surprising_reading_keeps_its_precision(sizes):
    text = one_state('next = "x"', 0, -10, 10, gaussian(0, 0.5), reads("x", 2))
    status, result = InUnits(integer_grid(text, **sizes)).step([15])
    assert status == Status.OK
    assert result["mean"][0] == pytest.approx(15 / 17, abs=0.002)
    assert result["log_likelihood"] == pytest.approx(norm.logpdf(15, 0, 4.25**0.5), abs=0.01)


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_drift_of_many_cells_adds_no_diffusion(noise):
    more = "[inputs.speed]\nrange = [-9, 9]"
    text = one_state('drift = "speed"', noise, -1000, 1000, gaussian(0, 0.05), more=more)
    engine = InUnits(integer_grid(text, 40))
    speeds = np.random.default_rng(0).uniform(-5, 5, 1000)
    for speed in speeds:
        _, result = engine.step(inputs=[speed])
    assert result["mean"][0] == pytest.approx(speeds.sum(), abs=1e-3)
    assert result["std"][0] == pytest.approx(math.sqrt(0.05**2 + 1000 * noise**2), rel=0.002)


@pytest.mark.parametrize(("noise", "long"), [(0.1, False), (0.002, True)])
def test_slow_noise_on_a_fixed_grid_gets_longer_shares(noise, long):
    text = one_state('drift = "0"', noise, -8, 8, gaussian(0, 0.3))
    engine = InUnits(integer_grid(text, 80, window=False, reach=(1,)))
    before = engine.step()[1]["std"][0] ** 2
    for _ in range(200):
        _, result = engine.step()
    assert engine.design.bands[0].long == long
    assert result["std"][0] ** 2 - before == pytest.approx(200 * noise**2, rel=0.05)


def test_a_periodic_state_goes_round():
    text = one_state('drift = "1"\nperiodic = true', 0.05, "-pi", "pi", gaussian(3, 0.2), dt=0.1)
    engine = InUnits(integer_grid(text, 60))
    for k in range(1, 200):
        _, result = engine.step()
        assert abs(math.remainder(result["mean"][0] - 3 - 0.1 * k, 2 * math.pi)) < 1e-4
    assert result["std"][0] == pytest.approx(math.sqrt(0.04 + 0.05**2 * 19.9), rel=0.005)


@pytest.mark.parametrize("sizes", [{"nodes": 24}, {"nodes": 120, "window": False}])
def test_questions_about_a_gaussian(sizes):
    engine, exact = InUnits(integer_grid(WALK, **sizes)).restart([7.3], [1.7]), norm(7.3, 1.7)
    assert engine.peak()[0] == pytest.approx(7.3, abs=0.02)
    for p in (1e-4, 0.025, 0.5, 0.9):
        assert engine.quantile(0, p) == pytest.approx(exact.ppf(p), abs=0.01)
    assert engine.probability(0, 6, 9) == pytest.approx(exact.cdf(9) - exact.cdf(6), rel=2e-3)
    assert engine.probability(0, 12, np.inf) == pytest.approx(exact.sf(12), rel=0.02)
    for x in (3, 7, 8.1):
        assert engine.marginal(0, x) == pytest.approx(exact.pdf(x), rel=6e-3)


def test_questions_about_two_peaks_and_a_circle():
    engine = InUnits(integer_grid(JOINT_PRIOR, 300))
    assert engine.peak()[0] == pytest.approx(-40, abs=0.005)
    assert engine.quantile(0, 0.875) == pytest.approx(60, abs=0.01)
    assert engine.marginal(0, 10) == engine.probability(0, 0, 20) == 0
    text = one_state('next = "x"\nperiodic = true', 0.7, 0, "2*pi", gaussian(0.1, 0.3))
    engine = InUnits(integer_grid(text, 60))
    assert engine.probability(0, 6, 0.1) == pytest.approx(
        0.5 - norm.cdf(6 - 2 * math.pi, 0.1, 0.3), abs=1e-3
    )


def test_questions_about_linear_and_known_states():
    engine = InUnits(integer_grid(LAYERED, 40)).restart([1, 30, -2, 0.25], [1, 3, 0.5, 0])
    assert engine.peak() == pytest.approx([1, 30, -2, 0.25], abs=2e-3)
    assert engine.quantile(1, 0.975) == pytest.approx(norm.ppf(0.975, 30, 3), abs=3e-3)
    assert engine.marginal(2, -1.5) == pytest.approx(norm.pdf(-1.5, -2, 0.5), rel=1e-3)
    assert engine.quantile(3, 0.3) == pytest.approx(0.25)
    assert (engine.probability(3, 0, 1), engine.probability(3, 0.3, 1)) == (1, 0)


def tracking(text, sizes):
    engine = InUnits(integer_grid(text, **sizes))
    for _ in range(30):
        engine.step([0.2])
    return engine


@both_grids
@pytest.mark.parametrize(
    ("reading", "expected"),
    [(np.nan, Status.BAD_READING), (1e30, Status.BAD_READING), (30, Status.REJECTED)],
)
def test_one_bad_reading_is_the_same_as_none(sizes, reading, expected):
    status, result = tracking(WALK, sizes).step([reading])
    assert status == expected
    assert result == tracking(WALK, sizes).step([None])[1]


@pytest.mark.parametrize("noise", [0.5, 0.002])
def test_the_gate_is_in_standard_deviations_of_the_innovation(noise):
    text = one_state('next = "x"', 0.1, -50, 50, gaussian(0, 1), reads("x", noise) + "\ngate = 3")
    means, variances, _ = oracles.kalman(1, 0.01, 1, noise**2, [0], 1, np.full((30, 1), 0.2))
    std = np.sqrt(variances[-1, 0, 0] + 0.01 + noise**2)
    for stds, expected in ((2.7, Status.OK), (-2.7, Status.OK), (3.8, Status.REJECTED)):
        engine = tracking(text, {"nodes": 60, "resolution": 1.5})
        assert engine.step([means[-1, 0] + stds * std])[0] == expected


@both_grids
@pytest.mark.parametrize("jump", [40, 4.5])
def test_the_state_is_found_again_after_a_jump(sizes, jump):
    engine = tracking(WALK.replace('"0.1"', '"0.02"'), sizes)
    statuses = [engine.step([jump])[0] for _ in range(12)]
    assert sum(bool(status & Status.LOST) for status in statuses) == 1
    assert engine.step([jump])[1]["mean"][0] == pytest.approx(jump, abs=0.05)


def test_sizes_that_fail_in_integers_are_searched_again(monkeypatch):
    poor = Score(deviation=1.0, spread=1.0, evidence=0.0, instructions=0.0, steps=1)
    monkeypatch.setattr(method, "measure", lambda design, trials: poor)
    model = with_options(parse_model(example("nile")), horizon=12, window=False)
    choice = method.choose(model, FIXED, silent)
    design = method.build(model, FIXED, choice.sizes)
    assert choice.score == measure(design, build_yardstick(model, silent).trials)
    assert choice.score.worst <= MARGIN * model.options.accuracy
