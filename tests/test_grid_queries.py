"""Peak, quantile, probability and marginal, against SciPy's distributions."""

import numpy as np
import pytest
from grid_models import JOINT_PRIOR, LAYERED, WALK, gaussian, grid, one_state, step
from scipy.stats import norm

from yaugen.codegen.filtering.status import Status

UNEVEN = (
    tuple(np.round(119 * (0.5 + np.sinh(np.linspace(-3, 3, 120)) / (2 * np.sinh(3))), 3) + 0),
)


def restarted(design, mean, std):
    engine = design.reference()
    assert engine.restart(np.array(mean, np.float32), np.array(std, np.float32)) == Status.OK
    return engine


@pytest.mark.parametrize(
    ("sizes", "tolerance"),
    [({"nodes": 16}, 2e-3), ({"nodes": 120, "window": False, "places": UNEVEN}, 4e-3)],
)
def test_a_gaussian_on_few_nodes(sizes, tolerance):
    engine, exact = restarted(grid(WALK, **sizes), [7.3], [1.7]), norm(7.3, 1.7)
    assert engine.peak()[0] == pytest.approx(7.3, abs=10 * tolerance)
    for p in (1e-4, 0.025, 0.5, 0.9):
        assert engine.quantile(0, p) == pytest.approx(exact.ppf(p), abs=5 * tolerance)
    assert engine.probability(0, 6, 9) == pytest.approx(exact.cdf(9) - exact.cdf(6), rel=tolerance)
    assert engine.probability(0, 12, np.inf) == pytest.approx(exact.sf(12), rel=10 * tolerance)
    for x in (3, 7, 8.1):
        assert engine.marginal(0, x) == pytest.approx(exact.pdf(x), rel=3 * tolerance)


def test_two_peaks():
    engine = grid(JOINT_PRIOR, 300).reference()
    assert engine.peak()[0] == pytest.approx(-40, abs=1e-3)
    assert engine.quantile(0, 0.375) == pytest.approx(-40, abs=0.01)
    assert engine.quantile(0, 0.875) == pytest.approx(60, abs=0.01)
    assert engine.marginal(0, 60.5) == pytest.approx(0.25 * norm.pdf(0.5), rel=2e-3)
    assert engine.marginal(0, 10) == engine.probability(0, 0, 20) == 0


def test_linear_and_known_states():
    engine = restarted(grid(LAYERED, 40), [1, 30, -2, 0.25], [1, 3, 0.5, 0])
    assert engine.peak() == pytest.approx([1, 30, -2, 0.25], abs=1e-3)
    assert engine.quantile(1, 0.975) == pytest.approx(norm.ppf(0.975, 30, 3), rel=1e-5)
    assert engine.marginal(2, -1.5) == pytest.approx(norm.pdf(-1.5, -2, 0.5), rel=1e-4)
    assert engine.quantile(3, 0.3) == pytest.approx(0.25)
    assert (engine.probability(3, 0, 1), engine.probability(3, 0.3, 1)) == (1, 0)


def test_mass_piled_at_an_edge_counts_in_full():
    text = one_state('next = "x + 1"', 0, 0, 10, gaussian(8.5, 0.25))
    engine = grid(text, 200, resolution=4).reference()
    status, _ = step(engine)
    assert status == Status.OK
    assert engine.probability(0, 10, 10) == pytest.approx(norm.sf(2), rel=0.1)
    status, _ = step(engine)
    assert status == Status.EDGE
    assert engine.probability(0, 9.999, 11) == pytest.approx(norm.cdf(2), rel=0.005)


def test_a_flat_prior_is_flat_up_to_its_edges():
    engine = grid(one_state('next = "x"', 0.1, 2, 6, '"uniform"'), 20).reference()
    assert [engine.marginal(0, x) for x in (2.01, 4, 5.99)] == pytest.approx([0.25] * 3, rel=1e-4)
    assert engine.quantile(0, 0.1) == pytest.approx(2.4, rel=1e-4)


@pytest.mark.parametrize(("mean", "std"), [(np.nan, 1), (0, -1), (0, np.inf)])
def test_a_bad_restart_changes_nothing(mean, std):
    engine = grid(WALK, 30).reference()
    before = engine.state()
    assert engine.restart(np.float32([mean]), np.float32([std])) == Status.BAD_ARGUMENT
    assert all(np.array_equal(before[name], value) for name, value in engine.state().items())
