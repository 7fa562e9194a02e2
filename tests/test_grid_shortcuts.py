"""The quick update, the skirt and the saved stretch, against answers found another way."""

import numpy as np
import oracles
import pytest
from grid_models import (
    CORRELATED,
    LAYERED,
    PAIR,
    WALK,
    distance,
    filtered,
    gaussian,
    grid,
    one_state,
    reads,
    simulated,
    step,
)
from scipy.stats import chi2, norm, t

from yaugen.codegen.methods.grid.stretch import steps_to_save
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.falloff import Falloff, squarings_for
from yaugen.codegen.numerics.formats import F64

QUICK = {"squarings": 4}


def full_updates(design, series):
    """Nodes that the full update weighed."""
    engine = design.reference()
    for readings, inputs in zip(series.readings, series.inputs, strict=True):
        step(engine, [None if np.isnan(value) else value for value in readings], inputs)
    return sum(count for kind, count in engine.grid.work.items() if kind.startswith("fit"))


@pytest.mark.parametrize("accuracy", [0.2, 0.05, 0.01, 0.001])
def test_the_falloff_keeps_within_a_fifth_of_the_accuracy(accuracy):
    falloff = Falloff(squarings_for(accuracy))
    residual = chi2.ppf((np.arange(100_000) + 0.5) / 100_000, 1) ** 0.5

    def error(r):
        return np.log(falloff(falloff.scale * r**2 / 2)) - r**2 / 2

    slope = (error(residual + 1e-4) - error(residual - 1e-4)) / 2e-4
    assert np.sqrt(np.mean(slope**2)) < accuracy / 5
    assert abs(np.mean(error(residual))) < accuracy / 50
    assert falloff(0.0) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(("squarings", "limit"), [(4, 0.01), (6, 0.001)])
@pytest.mark.parametrize(
    "sizes",
    [
        {"window": False, "nodes": 301},
        {"window": False, "nodes": 201, "reach": (3,)},
        {"nodes": 60},
    ],
    ids=str,
)
def test_a_walk_is_the_kalman_filter(sizes, squarings, limit):
    text = one_state('next = "x"', 0.1, -10, 10, gaussian(0, 0.3), reads("x", 0.5))
    design = grid(text, squarings=squarings, resolution=2, **sizes)
    series = simulated(design, 150, missing=0.2)
    means, P, evidence = oracles.kalman(1, 0.01, 1, 0.25, [0], 0.09, series.readings)
    results, statuses = filtered(design, series)
    assert distance(results, means, oracles.stds(P)) < limit
    assert results["log_likelihood"][-1] == pytest.approx(evidence, abs=150 * limit / 10)
    assert not statuses.any()
    assert not full_updates(design, series)


@pytest.mark.parametrize("window", [False, True])
def test_sensors_on_one_axis_and_on_both_with_missing_readings(window):
    sizes = {"resolution": 1.5, "taps": 6} if window else {"reach": (1, 1)}
    design = grid(PAIR, 49, axes=("a", "b"), window=window, squarings=5, **sizes)
    assert window or design.stored.gathers
    series = simulated(design, 50, missing=0.4)
    A, Q = oracles.discretised(np.array([[-0.5, 0.4], [0, -0.3]]), 0.16 * np.eye(2), 0.1)
    H, R = [[1, 0], [2, 0], [0, 1], [1, 1]], np.diag([1.0, 9, 4, 1])
    means, P, evidence = oracles.kalman(A, Q, H, R, [0.5, 0], 0.25 * np.eye(2), series.readings)
    results, _ = filtered(design, series)
    assert distance(results, means, oracles.stds(P)) < 0.015
    assert results["covariance"] == pytest.approx(P, abs=0.004)
    assert results["log_likelihood"][-1] == pytest.approx(evidence, abs=0.05)
    assert not full_updates(design, series)


@pytest.mark.parametrize(("text", "axes"), [(CORRELATED, ("a", "b")), (LAYERED, ())])
def test_correlated_sensors_and_linear_states_agree_with_the_full_update(text, axes):
    full, quick = (grid(text, 60, F64, axes, resolution=1.5, squarings=n) for n in (0, 7))
    series = simulated(full, 30, missing=0.2)
    expected, results = filtered(full, series)[0], filtered(quick, series)[0]
    count = len(full.uncertain_indices)
    assert distance(results, expected["mean"][:, :count], expected["std"][:, :count]) < 0.002
    assert results["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=0.005)
    assert full_updates(quick, series) < full_updates(full, series) / 2


BELL = "exp(-0.5*((y - x - {0})/{1})^2)/({1}*sqrt(2*pi))"
SENSORS = {
    "mixture": (
        f"log(0.8*{BELL.format(0, 0.4)} + 0.2*{BELL.format(0.5, 1)})",
        lambda miss: 0.8 * norm.pdf(miss, 0, 0.4) + 0.2 * norm.pdf(miss, 0.5, 1),
    ),
    "student": ("-2*log(1 + (y - x)^2/3) + log(2/(pi*sqrt(3)))", t(3).pdf),
    "laplace": ("-abs(y - x) - log(2)", lambda miss: np.exp(-abs(miss)) / 2),
    "tent": ("log(1 - abs(y - x)/3) - log(3)", lambda miss: np.maximum(3 - abs(miss), 0) / 9),
}


@pytest.mark.parametrize("kind", SENSORS)
def test_other_likelihoods_lose_their_logarithms(kind):
    formula, density = SENSORS[kind]
    text = one_state(
        'next = "0.9*x"', 0.3, -5, 5, gaussian(0, 0.5), f'log_likelihood = "{formula}"'
    )
    design, x = grid(text, 201, window=False, squarings=5), np.linspace(-5, 5, 1001)
    series, matrix = simulated(design, 40), oracles.clipped_gaussian(x, 0.9 * x, 0.3)
    mean, std, evidence = oracles.dense(
        x, norm.pdf(x, 0, 0.5), lambda _: matrix, lambda y: density(y - x), series.readings[:, 0]
    )
    results, _ = filtered(design, series)
    assert distance(results, mean, std) < 0.005
    assert results["log_likelihood"][-1] == pytest.approx(evidence, abs=0.03)
    assert "log" not in {operation.kind for operation in design.quick[0].program.operations}
    assert full_updates(design, series) < 3 * 201


def test_a_sharp_reading_is_left_to_the_full_update():
    design = grid(one_state('next = "x"', 0, -9, 9, gaussian(0, 1), reads("x", 0.01)), 60, **QUICK)
    _, result = step(design.reference(), [0.3])
    assert result["mean"][0] == pytest.approx(0.3, abs=1e-4)
    assert result["std"][0] == pytest.approx(0.01, rel=0.01)


def test_a_variance_far_from_the_low_end_keeps_its_digits():
    text = one_state('next = "x"', 0.4, 0, 399, gaussian(380, 1), reads("x", 4))
    design = grid(text, 400, window=False, **QUICK)
    series = simulated(design, 30)
    precise = filtered(grid(text, 400, F64, window=False, **QUICK), series)[0]
    assert filtered(design, series)[0]["std"] == pytest.approx(precise["std"], rel=1e-4)


SKIRT = {"skirt": 1e-3, "compact": (0.5,), **QUICK}


def test_the_skirt_saves_nodes_at_little_cost():
    plain, cut = grid(WALK, 60, **QUICK), grid(WALK, 60, **SKIRT)
    series = simulated(cut, 200)
    means, P, _ = oracles.kalman(1, 0.01, 1, 0.25, [0], 1, series.readings)
    assert distance(filtered(cut, series)[0], means, oracles.stds(P)) < 0.02
    counts = []
    for design in (plain, cut):
        engine = design.reference()
        for reading in series.readings:
            step(engine, reading)
        counts.append(engine.grid.work["glance0"])
    assert counts[1] < 0.85 * counts[0]


def test_with_no_readings_the_skirt_leaves_the_spread_whole():
    text = one_state('next = "x"', 0.1, -10, 10, gaussian(0, 0.3), reads("x", 0.5))
    engine = grid(text, 101, window=False, **SKIRT | {"compact": (101,)}).reference()
    for _ in range(300):
        _, result = step(engine)
    assert result["std"][0] == pytest.approx(3.09**0.5, rel=0.002)


FAINT = """
name = "faint"
dt = 1
[states.x]
next = "x"
noise = 0.02
range = [-20, 20]
[prior]
density = "exp(-0.5*(x + 4)^2/0.25) + 3e-5*{other}"
[sensors.y]
value = "x"
noise = 100
"""


@pytest.mark.parametrize(
    ("other", "compact", "kept"),
    [
        ("exp(-0.5*(x - 4)^2/0.25)", 1.0, True),
        ("exp(-(x/5)^8)", 0.1, True),
        ("exp(-(x/5)^8)", 1.0, False),
    ],
    ids=["a peak of its own", "a long box", "a plain tail"],
)
def test_what_the_skirt_spares(other, compact, kept):
    design = grid(FAINT.format(other=other), 200, **SKIRT | {"compact": (compact,)})
    engine = design.reference()
    for _ in range(5):
        step(engine, [0.0])
    assert (engine.probability(0, np.float32(2), np.float32(6)) > 1e-5) == kept


DAMPED = """
name = "damped"
dt = 0.05
[states.x]
drift = "v"
noise = 0
range = [-30, 30]
prior = {{ mean = 8, std = 0.5 }}
[states.v]
drift = "-4*x - {damping}*v"
noise = 0.2
range = [-40, 40]
prior = {{ mean = 0, std = 1 }}
"""


def test_the_saved_stretch_gives_the_damped_oscillator():
    model = parse_model(DAMPED.format(damping=0.02))
    runs = simulate(model, 20, seed=1)
    assert steps_to_save(model, model.states, runs, 0.05) in (4, 5)
    stiff = parse_model(DAMPED.format(damping=0.2))
    assert steps_to_save(stiff, stiff.states, runs, 0.05) == 1

    sizes = {"resolution": 1.5, "order": 2, "taps": 6, "substeps": 2, "stretch_every": 5}
    design = grid(DAMPED.format(damping=0.02), 90, axes=("x", "v"), **sizes)
    assert design.motion.stretches
    assert len(design.motion.shears) == 3
    A, Q = oracles.discretised(np.array([[0, 1], [-4, -0.02]]), np.diag([0, 0.04]), 0.05)
    unread = np.full((150, 1), np.nan)
    means, P, _ = oracles.kalman(A, Q, [1, 0], 1, [8, 0], np.diag([0.25, 1]), unread)
    results, _ = filtered(design, simulated(design, 150))
    # Without the stretch, the std would end 7% too large.
    assert results["std"] == pytest.approx(oracles.stds(P), rel=0.015)
    assert distance(results, means, oracles.stds(P)) < 0.03


def test_a_weak_pull_on_one_axis_needs_no_pass_in_most_steps():
    text = one_state('drift = "-0.05*x"', 0, -20, 20, gaussian(5, 1), dt=0.02)
    design = grid(text, 60, resolution=1.5, taps=6, stretch_every=8)
    results, _ = filtered(design, simulated(design, 400))
    decay = np.exp(-0.001 * np.arange(1, 401))
    assert distance(results, 5 * decay, decay) < 0.006
    assert not design.motion.signed
