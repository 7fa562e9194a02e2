"""The public Python names."""

import numpy as np
import pytest
from grid_models import LAYERED
from scipy.stats import norm

import yaugen


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("api") / "layered.toml"
    path.write_text(LAYERED)
    return path


@pytest.fixture(scope="module")
def layered(model):
    return yaugen.design(model, method="grid", horizon=20, nodes=60, resolution=1.5, substeps=2)


def test_a_run_on_arrays_or_named_columns(model, layered):
    log = yaugen.simulate(model, 300, seed=4)
    estimates = layered.run(log.readings, log.inputs)
    errors = (estimates["place"] - log.truth[:, 1]) / estimates["place_std"]
    assert errors.std() == pytest.approx(1, abs=0.3)
    named = layered.run(
        dict(zip(("gauge", "wheel"), log.readings.T, strict=True)), log.inputs[:, 0]
    )
    assert np.array_equal(named.covariance, estimates.covariance)


@pytest.mark.parametrize("engine", ["c", "python"])
def test_single_calls_make_up_a_step(layered, engine):
    whole, parts = layered.start(engine=engine), layered.start(engine=engine)
    expected = whole.step({"gauge": 2.5, "wheel": 0.3}, inputs=0.5)
    assert parts.predict(0.5) == yaugen.Status.OK
    parts.update({"gauge": 2.5}, {"push": 0.5})
    parts.update([None, 0.3], [0.5])
    assert np.array_equal(parts.estimate().covariance, expected.covariance)
    assert parts.estimate().t == pytest.approx(0.2)


def test_questions_about_the_density(layered):
    tracker = layered.start()
    tracker.restart([1, 0, 0, 0], {"speed": 2, "place": 1, "bias": 1, "lag": 0})
    assert tracker.peak()[0] == pytest.approx(1, abs=1e-3)
    assert tracker.quantile("speed", 0.9) == pytest.approx(norm.ppf(0.9, 1, 2), rel=1e-3)
    assert tracker.probability("speed", 1, np.inf) == pytest.approx(0.5, abs=1e-3)
    assert tracker.marginal("speed", [0, 3]) == pytest.approx(norm.pdf([0, 3], 1, 2), rel=1e-3)


def test_generate_and_verify(layered, tmp_path):
    assert [path.name for path in layered.generate(tmp_path / "new")] == ["layered.h", "layered.c"]
    (check,) = layered.verify("host", np.zeros((20, 2)), np.zeros(20))
    assert (check.matches, check.steps) == (True, 20)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.step({"guage": 1}, 0), "Did you mean 'gauge'"),
        (lambda t: t.step([1, 2]), "'push' needs a value"),
        (lambda t: t.step([1, 2, 3], 0), "shape"),
        (lambda t: t.step(["high", 2], 0), "must be numbers"),
        (lambda t: t.quantile("sped", 0.5), "Did you mean 'speed'"),
        (lambda t: t.quantile("speed", 50), "between 0 and 1"),
        (lambda t: t.restart([0] * 4, [-1] * 4), "zero or more"),
    ],
)
def test_mistakes(layered, call, message):
    with pytest.raises(yaugen.YaugenError, match=message):
        call(layered.start())
