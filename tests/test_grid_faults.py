"""Sensors that lie, and inputs that are no numbers."""

import numpy as np
import oracles
import pytest
from grid_models import (
    LAYERED,
    PAIR,
    WALK,
    example,
    gaussian,
    grid,
    one_state,
    reads,
    sources_of,
    step,
)
from soak_driver import soak

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.model.simulation import simulate

QUICK = {"squarings": 4}
GRIDS = [{"nodes": 40}, {"nodes": 400, "window": False}]
both_grids = pytest.mark.parametrize("sizes", GRIDS + [sizes | QUICK for sizes in GRIDS])


def tracking(text, sizes):
    engine = grid(text, **sizes).reference()
    for _ in range(30):
        step(engine, [0.2])
    return engine


@both_grids
@pytest.mark.parametrize(
    ("reading", "expected"),
    [
        (np.nan, Status.BAD_READING),
        (-np.inf, Status.BAD_READING),
        (30, Status.REJECTED),
        (3e38, Status.REJECTED),
    ],
)
def test_one_bad_reading_is_the_same_as_none(sizes, reading, expected):
    status, result = step(tracking(WALK, sizes), [reading])
    assert status == expected
    assert result == step(tracking(WALK, sizes), [None])[1]


@pytest.mark.parametrize("reading", [np.nan, 1e4])
def test_a_bad_reading_leaves_the_others_as_if_it_were_missing(reading):
    design = grid(PAIR, 30, axes=("a", "b"), window=False, **QUICK)
    status, result = step(design.reference(), [0.4, reading])
    assert status in (Status.BAD_READING, Status.REJECTED)
    assert result == step(design.reference(), [0.4, None])[1]


@pytest.mark.parametrize("squarings", [0, 4])
@pytest.mark.parametrize("noise", [0.5, 0.002])
def test_the_gate_is_in_standard_deviations_of_the_innovation(noise, squarings):
    text = one_state('next = "x"', 0.1, -50, 50, gaussian(0, 1), reads("x", noise) + "\ngate = 3")
    means, variances, _ = oracles.kalman(1, 0.01, 1, noise**2, [0], 1, np.full((30, 1), 0.2))
    std = np.sqrt(variances[-1, 0, 0] + 0.01 + noise**2)
    for distance, expected in ((2.7, Status.OK), (-2.7, Status.OK), (3.8, Status.REJECTED)):
        engine = tracking(text, {"nodes": 60, "resolution": 1.5, "squarings": squarings})
        assert step(engine, [means[-1, 0] + distance * std])[0] == expected


@both_grids
@pytest.mark.parametrize("jump", [40, 4.5])
def test_the_state_is_found_again_after_a_jump(sizes, jump):
    engine = tracking(WALK.replace('"0.1"', '"0.02"'), sizes)
    assert engine.probability(0, jump - 1, jump + 1) == 0
    statuses = [step(engine, [jump])[0] for _ in range(12)]
    assert sum(bool(status & Status.LOST) for status in statuses) == 1
    status, result = step(engine, [jump])
    assert not status & (Status.LOST | Status.REJECTED)
    assert result["mean"][0] == pytest.approx(jump, abs=0.05)


def test_a_sensor_stuck_where_no_state_is_does_not_restart_the_filter():
    engine = tracking(WALK, {"nodes": 40})
    for _ in range(20):
        status, result = step(engine, [9999])
    assert status == Status.LOST | Status.REJECTED
    assert result["mean"][0] == pytest.approx(0.2, abs=0.01)
    assert step(engine, [0.2])[0] == Status.OK


@pytest.mark.parametrize("reading", [1e4, 1e8, 1e12])
def test_an_absurd_reading_of_a_sensor_whose_noise_varies(reading):
    text = one_state('next = "x"', 0.1, -5, 5, gaussian(0, 1), reads("x", "0.3*exp(x)"))
    engine = grid(text, 40).reference()
    status, result = step(engine, [reading])
    assert status == Status.REJECTED
    assert (result["std"][0], result["log_likelihood"]) == (pytest.approx(1, rel=0.02), 0)


def test_a_heavy_tailed_sensor_can_be_lost_too():
    sensor = 'log_likelihood = "-log(pi*0.1*(1 + ((y - x)/0.1)^2))"'
    engine = tracking(one_state('next = "x"', 0.01, -50, 50, gaussian(0, 1), sensor), {"nodes": 80})
    statuses = [step(engine, [30])[0] for _ in range(15)]
    assert any(status & Status.LOST for status in statuses)
    assert step(engine, [30])[1]["mean"][0] == pytest.approx(30, abs=0.05)


def test_modelled_clutter_is_not_taken_for_being_lost():
    sensor = 'log_likelihood = "log(0.75*4*exp(-50*(y - x)^2) + 0.25/4000)"\nrange = [-2000, 2000]'
    design = grid(one_state('next = "x"', 0.01, -50, 50, gaussian(0, 0.2), sensor), 80)
    engine, rng = design.reference(), np.random.default_rng(0)
    readings = np.where(
        rng.random(800) < 0.25, rng.uniform(-2000, 2000, 800), rng.normal(0, 0.1, 800)
    )
    assert not any(step(engine, [reading])[0] & Status.LOST for reading in readings)
    assert any(step(engine, [30])[0] & Status.LOST for _ in range(40))


@pytest.mark.parametrize(("bad", "stand_in"), [(np.nan, 0.5), (np.inf, 0.5), (7, 1), (-7, -1)])
def test_a_bad_input_is_held_or_clamped(bad, stand_in):
    def after(second):
        engine = grid(LAYERED, 40).reference()
        step(engine, [2, 0], [0.5])
        return step(engine, [2, 0], [second])

    assert after(bad) == (Status.BAD_INPUT, after(stand_in)[1])


def test_unstable_linear_states_stay_finite_without_readings():
    engine = grid(LAYERED.replace("-0.05*bias", "3*bias"), 30).reference()
    for _ in range(300):
        _, result = step(engine, inputs=[0])
    assert np.isfinite(result["covariance"]).all()


def test_the_log_likelihood_does_not_stall():
    engine = tracking(WALK, {"nodes": 40})
    before = step(engine, [0.2])[1]["log_likelihood"]
    gain = step(engine, [0.2])[1]["log_likelihood"] - before
    engine.grid.books.log_likelihood = np.float32(-2e7), np.float32(0)
    for _ in range(400):
        _, result = step(engine, [0.2])
    assert result["log_likelihood"] + 2e7 == pytest.approx(400 * gain, abs=2)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("cubic_sensor", {"nodes": 60, "window": False}),
        ("cubic_sensor_2d", {"nodes": 16, "window": False}),
        ("battery", {"nodes": 40}),
        ("pendulum", {"nodes": 21, "order": 2, "taps": 6, "stretch_every": 4}),
    ],
)
def test_a_short_soak_under_the_sanitizers(name, sizes):
    design = grid(example(name), **sizes, **QUICK)
    (series,) = simulate(design.model, 300, seed=3)
    series.readings[150:170, 0] = 0.9 * design.gates[0].possible[1]  # loses the state
    report = soak(design, sources_of(design), series, 6000, fault_every=20)
    assert all(report.status_counts[status] for status in ("BAD_READING", "REJECTED", "LOST"))
