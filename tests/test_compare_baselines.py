from dataclasses import replace

import numpy as np
import pytest

from yaugen.codegen.model.loading import load_model
from yaugen.codegen.model.simulation import simulate
from yaugen.host.compare.ensemble import EnsembleKalman
from yaugen.host.compare.multilevel import Multilevel, coupled_ancestors

DECAYING = """
name = "decaying"
dt = 0.5
[inputs.u]
range = [-1, 1]
[states.x]
drift = "-1.5*x + 2*u"
noise = 1
range = [-20, 20]
prior = { mean = 3, std = 1 }
[sensors.a]
value = "x"
noise = 1
[sensors.b]
value = "2*x + u"
noise = 3
"""
HEADING = """
name = "heading"
dt = 1
[states.angle]
drift = 0.05
noise = 0.05
range = ["-pi", "pi"]
periodic = true
prior = { mean = 2.3, std = 0.2 }
[sensors.compass]
value = "angle"
noise = 0.1
period = "2*pi"
"""


def loaded(tmp_path, text):
    (tmp_path / "model.toml").write_text(text)
    return load_model(tmp_path / "model.toml")


@pytest.fixture
def decaying(tmp_path):
    """With correlated sensors, missing readings and a gap."""
    model = replace(loaded(tmp_path, DECAYING), sensor_correlation=((1, 0.5), (0.5, 1)))
    (series,) = simulate(model, 12, seed=3)
    series.readings[2, 0] = series.readings[5] = np.nan
    series.gaps[8] = 1
    return model, series


def kalman(series, decay, forcing, noise):
    mean, variance, evidence, rows = 3.0, 1.0, 0.0, []
    for (u,), readings, gap in zip(series.inputs, series.readings, series.gaps, strict=True):
        for _ in range(gap + 1):
            mean, variance = decay * mean + forcing * u, decay**2 * variance + noise
        seen = ~np.isnan(readings)
        h, miss = np.array([1.0, 2.0])[seen], (readings - [mean, 2 * mean + u])[seen]
        spread = variance * np.outer(h, h) + np.array([[1, 1.5], [1.5, 9]])[np.ix_(seen, seen)]
        gain = variance * np.linalg.solve(spread, h)
        mean, variance = mean + gain @ miss, variance * (1 - gain @ h)
        evidence -= miss @ np.linalg.solve(spread, miss) / 2
        evidence -= np.linalg.slogdet(2 * np.pi * spread)[1] / 2
        rows.append((mean, variance**0.5))
    return *np.transpose(rows), evidence


def euler_kalman(series, substeps):
    length = 0.5 / substeps
    powers = (1 - 1.5 * length) ** np.arange(substeps + 1)
    earlier = powers[:-1]
    return kalman(series, powers[-1], 2 * length * earlier.sum(), length * (earlier**2).sum())


def distance(runner, series, wanted):
    track, (mean, std, evidence) = runner.start()(series, np.random.default_rng(0)), wanted
    apart = np.array([track.mean[:, 0] - mean, track.std[:, 0] - std]) / std
    return max(np.sqrt(np.mean(apart**2, axis=1)).max(), abs(track.log_likelihood - evidence) / 12)


def test_a_large_ensemble_is_the_kalman_filter(decaying):
    model, series = decaying
    decay = np.exp(-0.75)
    exact = kalman(series, decay, 2 * (1 - decay) / 1.5, (1 - decay**2) / 3)
    assert distance(EnsembleKalman(model, 20_000), series, exact) < 0.02


def test_the_levels_add_up_to_the_filter_of_the_finest(decaying):
    model, series = decaying
    coarse, fine = euler_kalman(series, 1), euler_kalman(series, 8)
    assert distance(Multilevel(model, (40_000,)), series, coarse) < 0.03
    assert distance(Multilevel(model, (40_000,)), series, fine) > 0.2
    assert distance(Multilevel(model, (40_000, 30_000, 20_000, 10_000)), series, fine) < 0.04


def test_coupled_ancestors_keep_both_laws_and_agree_as_often_as_can_be():
    first, second = np.repeat([[0.1, 0.2, 0.7], [0.3, 0.3, 0.4]], 20_000, axis=1) / 20_000
    left, right = coupled_ancestors(first, second, np.random.default_rng(0))
    assert np.bincount(left // 20_000) / 60_000 == pytest.approx([0.1, 0.2, 0.7], abs=0.01)
    assert np.bincount(right // 20_000) / 60_000 == pytest.approx([0.3, 0.3, 0.4], abs=0.01)
    assert np.mean(left == right) == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("make", [EnsembleKalman, lambda model: Multilevel(model, (500, 200))])
def test_an_angle_is_followed_across_its_cut(tmp_path, make):
    model = loaded(tmp_path, HEADING)
    (series,) = simulate(model, 30, seed=0)
    assert np.ptp(series.truth) > 5
    track = make(model).start()(series, np.random.default_rng(0))
    assert np.abs(np.angle(np.exp(1j * (track.mean - series.truth)))).max() < 0.25
    assert track.std.max() < 0.15
