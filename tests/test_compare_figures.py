from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from yaugen.codegen.judging.figures import Bootstrap, figures_of, interval
from yaugen.codegen.judging.tracks import plain_track
from yaugen.codegen.model.loading import load_model
from yaugen.codegen.model.series import Series

MODEL = load_model(Path(__file__).parent.parent / "examples" / "cubic_sensor.toml")
STEPS = 200


def run_with(truth):
    empty = np.zeros((STEPS, 0))
    return Series(np.arange(STEPS), empty, np.zeros((STEPS, 1)), truth, np.zeros(STEPS, int))


RUNS = [run_with(truth) for truth in np.random.default_rng(0).normal(0, 2, (30, STEPS, 1))]


def steady(mean, std):
    return [plain_track(np.full((STEPS, 1), mean), np.full((STEPS, 1), std), 0.0)] * len(RUNS)


def test_a_known_bias_gives_the_known_figures():
    found = figures_of(MODEL, RUNS, steady(1.0, 2.2), steady(0.0, 2.0))
    assert found.error["x"].low < 5**0.5 < found.error["x"].high
    assert found.error_ratio.low < 5**0.5 / 2 < found.error_ratio.high
    assert found.deviation.value == pytest.approx(0.5)
    assert found.spread == pytest.approx(0.1)
    assert found.lost == 0


@pytest.mark.parametrize(("std", "word"), [(2, "honest"), (1, "overconfident"), (4, "cautious")])
@pytest.mark.parametrize("has_truth", [True, False])
def test_stated_uncertainty_is_judged_with_or_without_the_truth(std, word, has_truth):
    runs = RUNS if has_truth else [replace(run, truth=run.truth * np.nan) for run in RUNS]
    found = figures_of(MODEL, runs, steady(0.0, std), steady(0.0, 2.0))
    assert found.uncertainty == word
    assert found.error_in_stds.value == pytest.approx(2 / std, rel=0.03)
    assert bool(found.error) == has_truth


def test_a_run_that_ends_far_off_or_in_no_number_is_lost():
    tracks = steady(0.0, 2.0)
    tracks[3], tracks[7] = steady(30.0, 2.0)[0], steady(np.nan, np.nan)[0]
    found = figures_of(MODEL, RUNS, tracks, steady(0.0, 2.0))
    assert found.lost == 2
    assert 1e6 < found.error["x"].value < np.inf


def test_intervals_cover_the_truth_although_steps_are_correlated():
    rng, bootstrap, covered = np.random.default_rng(1), Bootstrap([20] * 60), 0
    for _ in range(200):
        found = interval(bootstrap.rms(np.repeat(rng.standard_normal((60, 1)), 20, axis=0))[:, 0])
        covered += found.low < 1 < found.high
    assert 176 <= covered <= 198
