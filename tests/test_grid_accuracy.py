"""The grid against filters found another way."""

import numpy as np
import oracles
import pytest
from grid_models import (
    CORRELATED,
    EXAMPLES,
    FOUR_AXES,
    LAYERED,
    distance,
    example,
    filtered,
    gaussian,
    grid,
    one_state,
    reads,
    simulated,
)
from scipy.stats import cauchy, norm

from yaugen.codegen.numerics.formats import F32, F64
from yaugen.host.logs.reading import read_log


@pytest.mark.parametrize("number_format", [F32, F64])
@pytest.mark.parametrize(("nodes", "window"), [(90, False), (48, True)])
def test_nile_is_the_kalman_filter(nodes, window, number_format):
    design = grid(example("nile"), nodes, number_format, window=window)
    series = next(read_log(EXAMPLES / "nile.csv", design.model, warn=pytest.fail))
    results, statuses = filtered(design, series)
    means, variances, _ = oracles.kalman(1, 1469.1, 1, 15099, [1000], 1e5 - 1469.1, series.readings)
    assert distance(results, means, oracles.stds(variances)) < 0.002
    assert results["log_likelihood"][-1] == pytest.approx(-639.3007, abs=0.005)
    assert not statuses.any()


@pytest.mark.parametrize("axes", [("a", "b"), ()])
def test_correlated_noises_and_missing_readings(axes):
    design = grid(CORRELATED, 80, axes=axes, resolution=1.3, points=13, taps=6)
    series = simulated(design, 40, missing=0.3)
    Q = np.outer([0.5, 0.6], [0.5, 0.6]) * [[1, 0.7], [0.7, 1]]
    R = np.outer([0.8, 1.2], [0.8, 1.2]) * [[1, -0.6], [-0.6, 1]]
    A, H = [[0.9, 0.2], [-0.1, 0.8]], [[1, 0], [1, 1]]
    means, covariances, evidence = oracles.kalman(A, Q, H, R, [1, 0], np.eye(2), series.readings)
    results, _ = filtered(design, series)
    assert distance(results, means, oracles.stds(covariances)) < 0.01
    assert results["covariance"] == pytest.approx(covariances, abs=0.01)
    assert results["log_likelihood"][-1] == pytest.approx(evidence, abs=0.03)


def test_linear_and_known_states_take_no_axis():
    design = grid(LAYERED, 80, resolution=1.5, substeps=2, taps=6)
    assert design.summary().endswith("over speed; place, bias linear; lag known exactly")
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


def test_four_axes():
    design = grid(FOUR_AXES, 31, axes=("x", "y", "vx", "vy"), resolution=0.8, floor=1e-5)
    series = simulated(design, 6)
    A = np.eye(4) + 0.5 * np.eye(4, k=2)
    prior = [3, -2, 1, 0], np.diag([1, 1, 0.25, 0.25])
    means, P, _ = oracles.kalman(
        A, 0.09 * np.eye(4), np.eye(4)[:2], np.eye(2), *prior, series.readings
    )
    assert distance(filtered(design, series)[0], means, oracles.stds(P)) < 0.04


OSCILLATOR = """
name = "oscillator"
dt = 0.05
[states.x]
drift = "v"
noise = 0
range = [-10, 10]
prior = { mean = 1, std = 0.5 }
[states.v]
drift = "-4*x - 0.2*v"
noise = 1
range = [-20, 20]
prior = { mean = 0, std = 1 }
[sensors.y]
value = "x"
noise = 0.5
"""


@pytest.mark.parametrize(("order", "shears"), [(2, 2), (4, 0)])
def test_a_rotation_with_noise_on_one_state(order, shears):
    design = grid(OSCILLATOR, 90, resolution=1.5, order=order, taps=6)
    assert len(design.motion.shears) == shears
    series = simulated(design, 60)
    A, Q = oracles.discretised(np.array([[0, 1], [-4, -0.2]]), np.diag([0, 1.0]), 0.05)
    means, P, _ = oracles.kalman(A, Q, [1, 0], 0.25, [1, 0], np.diag([0.25, 1]), series.readings)
    assert distance(filtered(design, series)[0], means, oracles.stds(P)) < 0.015


BENES = example("benes").replace("std = 1", "std = 0")


def test_benes_closed_form():
    design = grid(BENES, 80, resolution=1.5, taps=6)
    series = simulated(design, 300)
    assert distance(filtered(design, series)[0], *oracles.benes(series.readings, 0.01, 2)) < 0.004


def test_a_fixed_grid_converges_on_benes():
    designs = [grid(BENES, nodes, F64, window=False) for nodes in (41, 81, 161)]
    series = simulated(designs[0], 300)
    mean, std = oracles.benes(series.readings, 0.01, 2)
    # The first steps are left out: no grid holds the point that the state starts at.
    misses = [distance(filtered(d, series)[0][100:], mean[100:], std[100:]) for d in designs]
    assert all(np.divide(misses[:-1], misses[1:]) > 3)
    assert misses[-1] < 0.003


def test_the_window_converges_on_the_growth_model():
    x = np.linspace(-35, 35, 1001)
    series = simulated(grid(example("growth"), 64), 15)

    def transition(k):
        landing = 0.5 * x + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * k)
        return oracles.clipped_gaussian(x, landing, 10**0.5)

    prior, readings = norm.pdf(x, 0, 2**0.5), series.readings[:, 0]
    mean, std, evidence = oracles.dense(
        x, prior, transition, lambda y: norm.pdf(y, x**2 / 20), readings
    )
    misses = []
    for nodes in (40, 100, 500):
        design = grid(example("growth"), nodes, detail_cells=((nodes,) * 16,), resolution=2, taps=6)
        results, _ = filtered(design, series)
        misses.append(distance(results, mean, std))
    assert misses[0] > misses[1] > misses[2]
    assert misses[2] < 0.003
    assert results["log_likelihood"][-1] == pytest.approx(evidence, abs=0.01)


@pytest.mark.parametrize(("nodes", "window"), [(200, False), (200, True)])
def test_noise_that_depends_on_the_state_with_a_heavy_tailed_sensor(nodes, window):
    sensor = 'log_likelihood = "-log(pi*0.3*(1 + ((y - x)/0.3)^2))"'
    text = one_state('next = "0.8*x + 0.4"', "0.1 + 0.1*x", 0, 8, gaussian(2, 0.4), sensor)
    design = grid(text, nodes, window=window, resolution=2)
    series, x = simulated(design, 60), np.linspace(0, 8, 1201)
    matrix = oracles.clipped_gaussian(x, 0.8 * x + 0.4, 0.1 + 0.1 * x)
    mean, std, evidence = oracles.dense(
        x,
        norm.pdf(x, 2, 0.4),
        lambda _: matrix,
        lambda y: cauchy.pdf(y, x, 0.3),
        series.readings[:, 0],
    )
    results, _ = filtered(design, series)
    assert distance(results, mean, std) < 0.005
    assert results["log_likelihood"][-1] == pytest.approx(evidence, abs=0.03)


@pytest.mark.parametrize(("nodes", "window"), [(120, False), (200, True)])
def test_mass_stays_at_the_edge(nodes, window):
    text = one_state('next = "x + 0.03"', 0.08, 0, 1, gaussian(0.5, 0.1), reads("x", 0.2))
    design = grid(text, nodes, window=window, resolution=2)
    series, x = simulated(design, 60), np.linspace(0, 1, 1001)
    matrix = oracles.clipped_gaussian(x, x + 0.03, 0.08)
    mean, std, _ = oracles.dense(
        x,
        norm.pdf(x, 0.5, 0.1),
        lambda _: matrix,
        lambda y: norm.pdf(y, x, 0.2),
        series.readings[:, 0],
    )
    assert distance(filtered(design, series)[0], mean, std) < 0.025


@pytest.mark.parametrize(("nodes", "sizes"), [(300, {"window": False}), (120, {"substeps": 8})])
def test_geometric_brownian_motion_has_its_moments(nodes, sizes):
    text = one_state('drift = "0.1*x"', "0.2*x", 0, 8, gaussian(1, 0.1), dt=0.25)
    design = grid(text, nodes, **sizes)
    results, _ = filtered(design, simulated(design, 8))
    t = 0.25 * np.arange(1, 9)
    mean = np.exp(0.1 * t)
    assert distance(results, mean, mean * np.sqrt(1.01 * np.exp(0.04 * t) - 1)) < 0.005


def test_the_stored_propagator_is_the_ornstein_uhlenbeck_kernel():
    text = one_state('drift = "-2*x"', 1.5, -6, 6, gaussian(0, 1), dt=0.3)
    (band,), x = grid(text, 61, F64, window=False).bands, np.linspace(-6, 6, 61)
    std = 1.5 * np.sqrt((1 - np.exp(-1.2)) / 4)
    for node in (20, 30, 44):
        targets = -6 + 0.2 * (band.start[node] + np.arange(band.weights.shape[2]))
        exact = 0.2 * norm.pdf(targets, x[node] * np.exp(-0.6), std)
        assert band.weights[0, node] == pytest.approx(exact, abs=3e-5)
    assert band.weights.min() >= 0
    assert band.weights.sum(axis=2) == pytest.approx(1, abs=1e-6)
