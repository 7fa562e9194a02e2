"""What the moving window is for: any units, long runs, and transport without diffusion."""

import math

import numpy as np
import oracles
import pytest
from grid_models import (
    JOINT_PRIOR,
    distance,
    filtered,
    gaussian,
    grid,
    one_state,
    reads,
    step,
)

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.support.errors import YaugenError


@pytest.mark.parametrize(
    ("centre", "unit", "half_range"),
    [(0, 1, 100), (0, 1e-12, 1e-10), (101325, 1, 1e4), (0, 1e12, 1e14)],
)
def test_any_units_from_a_flat_prior(centre, unit, half_range):
    dynamics = f'next = "{centre} + 0.98*(x - {centre})"'
    ends = centre - half_range, centre + half_range
    design = grid(
        one_state(dynamics, 0.2 * unit, *ends, '"uniform"', reads("x", unit)), 48, resolution=1.3
    )
    (series,) = simulate(design.model, 400, seed=2)
    scaled = (series.readings.astype(np.float32).astype(float) - centre) / unit
    means, variances, _ = oracles.kalman(0.98, 0.04, 1, 1, [0], 1e12, scaled)
    results, statuses = filtered(design, series)
    assert distance(results, centre + unit * means, unit * oracles.stds(variances)) < 0.012
    assert not statuses.any()


def test_powers_that_overflow_f32_in_the_models_units():
    def results(unit):
        dynamics = f'drift = "-x^5/{unit}^4"'
        sensor = reads(f"x^4/{unit}^3", 0.3 * unit)
        design = grid(
            one_state(dynamics, unit, -4 * unit, 4 * unit, gaussian(unit, unit / 4), sensor, 0.01),
            60,
        )
        engine = design.reference()
        return [step(engine, [unit * y])[1]["mean"][0] / unit for y in (1.0, 1.4, 0.7, 2.0)]

    assert results(1e-12) == pytest.approx(results(1), rel=1e-4)


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_drift_of_many_cells_adds_no_diffusion(noise):
    more = "[inputs.speed]\nrange = [-9, 9]"
    text = one_state('drift = "speed"', noise, -1000, 1000, gaussian(0, 0.05), more=more)
    engine = grid(text, 40).reference()
    speeds = np.random.default_rng(0).uniform(-5, 5, 3000).astype(np.float32)
    for speed in speeds:
        _, result = step(engine, inputs=[speed])
    assert result["mean"][0] == pytest.approx(speeds.astype(float).sum(), abs=1e-3)
    assert result["std"][0] == pytest.approx(math.sqrt(0.05**2 + 3000 * noise**2), rel=0.002)


def test_a_contraction_with_no_noise_is_followed_down():
    engine = grid(
        one_state('drift = "-0.05*x"', 0, -10, 10, gaussian(3, 0.5)), 120, taps=6, resolution=2.5
    ).reference()
    for _ in range(100):
        _, result = step(engine)
    assert result["mean"][0] == pytest.approx(3 * math.exp(-5), rel=0.002)
    assert result["std"][0] == pytest.approx(0.5 * math.exp(-5), rel=0.01)


def test_work_follows_the_posterior_and_not_the_range():
    def work(half_range):
        text = one_state(
            'next = "x"', 0.1, -half_range, half_range, gaussian(0, 1), reads("x", 0.5)
        )
        engine = grid(text, 400).reference()
        for _ in range(200):
            step(engine, [0.3])
        return engine.estimated_instructions()

    assert work(12800) == pytest.approx(work(50), rel=0.05)


def test_distant_peaks_are_kept_until_a_reading_decides():
    engine = grid(JOINT_PRIOR, 400).reference()
    for _ in range(50):
        step(engine, [50])
    assert engine.probability(0, -500, 10) == pytest.approx(0.75, abs=0.01)
    assert engine.peak()[0] == pytest.approx(-40, abs=0.02)


def test_a_periodic_state_goes_round():
    text = one_state('drift = "1"\nperiodic = true', 0.05, "-pi", "pi", gaussian(3, 0.2), dt=0.1)
    engine = grid(text, 60).reference()
    for k in range(1, 200):
        _, result = step(engine)
        assert abs(math.remainder(result["mean"][0] - 3 - 0.1 * k, 2 * math.pi)) < 1e-4
        assert -math.pi <= result["mean"][0] <= math.pi
    assert result["std"][0] == pytest.approx(math.sqrt(0.04 + 0.05**2 * 19.9), rel=0.005)


def test_an_angle_spreads_over_the_whole_circle():
    text = one_state('next = "x"\nperiodic = true', 0.7, 0, "2*pi", gaussian(0.1, 0.3))
    engine = grid(text, 60).reference()
    for _ in range(60):
        _, result = step(engine)
    assert result["std"][0] == pytest.approx(math.pi / 3**0.5, rel=0.03)
    assert engine.probability(0, 6, 1) == pytest.approx(
        (2 * math.pi - 5) / (2 * math.pi), rel=0.002
    )


@pytest.mark.parametrize(
    ("term", "exact"),
    [
        ("sin(2*pi*50.3*t + 1)", lambda k: math.sin(2 * math.pi * (k * 503 % 10_000) / 10_000 + 1)),
        ("(t - 49*floor(t/49))/49", lambda k: k % 49_000 / 49_000),
    ],
)
def test_a_periodic_coefficient_is_exact_after_a_year(term, exact):
    text = one_state('next = "x"', 0, -5, 5, gaussian(0, 1), reads(f"x + {term}", 1e-3), dt=0.001)
    engine, year = grid(text, 40).reference(), 365 * 86_400_000 + 12_345
    engine.grid.books.steps = year - 1
    status, result = step(engine, [0])
    assert status == Status.OK
    assert -result["mean"][0] == pytest.approx(exact(year), abs=2e-5)


def test_too_many_axes_are_refused_with_their_names():
    states = "".join(
        f'[states.s{i}]\nnext = "sin(s{i})"\nnoise = 1\nrange = [-5, 5]\nprior = "uniform"\n'
        for i in range(5)
    )
    with pytest.raises(YaugenError, match=r"4 axes.*s0, s1, s2, s3, s4"):
        grid(f'name = "wide"\ndt = 1\n{states}', 12)
