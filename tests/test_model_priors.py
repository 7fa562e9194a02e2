import math

import numpy as np
import pytest
from scipy import stats

from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.priors import draw_prior, log_prior, prior_box

REACH = math.sqrt(2 * math.log(1e9))
COUNT = 5000
KS_LIMIT = 0.03  # sampling alone passes 0.028 once in a thousand times


def model_of(density=None, **states):
    text = 'name = "m"\ndt = 1\n' + (f'[prior]\ndensity = "{density}"\n' if density else "")
    for name, keys in states.items():
        text += f"[states.{name}]\ndrift = 0\nnoise = 1\nrange = {keys}\n"
    return parse_model(text)


def drawn(model):
    return draw_prior(model, np.random.default_rng(1), COUNT).T


def distance(sample, cdf):
    return stats.kstest(sample, cdf).statistic


def assert_box_fits(box, low, high):
    slack = 0.06 * (high - low)
    assert low - slack <= box[0] <= low
    assert high <= box[1] <= high + slack


@pytest.mark.parametrize(("mean", "std"), [(0.3, 0.01), (0.9, 0.5), (-0.5, 0.1), (1.5, 0.1)])
def test_a_gaussian_is_cut_off_at_the_range(mean, std):
    model = model_of(x=f"[0, 1]\nprior = {{ mean = {mean}, std = {std} }}")
    exact = stats.truncnorm(-mean / std, (1 - mean) / std, mean, std)
    assert distance(drawn(model)[0], exact.cdf) < KS_LIMIT
    x = np.linspace(0, 1, 10_001)
    assert np.ptp(log_prior(model, {"x": x}) - exact.logpdf(x)) < 1e-9
    assert log_prior(model, {"x": np.array(1.1)}) == -np.inf
    above = x[exact.pdf(x) > 1e-9 * exact.pdf(x).max()]
    assert prior_box(model)[0] == pytest.approx((above[0], above[-1]), abs=2e-4)


@pytest.mark.parametrize("std", [0.4, 2.0])
def test_a_gaussian_is_wrapped_on_a_periodic_state(std):
    model = model_of(a=f'["-pi", "pi"]\nperiodic = true\nprior = {{ mean = 3, std = {std} }}')
    (angles,) = drawn(model)
    assert np.abs(angles).max() <= math.pi
    assert np.exp(1j * angles).mean() == pytest.approx(np.exp(3j - std**2 / 2), abs=0.04)
    a, k = np.linspace(-9, 9, 50), np.arange(1, 40)[:, None]
    fourier = 1 + 2 * (np.exp(-((k * std) ** 2) / 2) * np.cos(k * (a - 3))).sum(axis=0)
    density = np.exp(log_prior(model, {"a": a}))
    assert density / density.sum() == pytest.approx(fourier / fourier.sum(), abs=1e-12)
    reach = min(REACH * std, math.pi)
    assert prior_box(model)[0] == pytest.approx((3 - reach, 3 + reach))


def test_a_joint_density_leaves_the_other_states_their_own_priors():
    known = "[0, 1]\nprior = { mean = 0.25, std = 0 }"
    model = model_of("x", k=known, x="[0, 2]", u="[3, 4]")
    k, x, u = drawn(model)
    assert (k == 0.25).all()
    assert distance(x, lambda x: x**2 / 4) < KS_LIMIT
    assert distance(u, stats.uniform(3, 1).cdf) < KS_LIMIT
    assert prior_box(model) == [(0.25, 0.25), (0, 2), (3, 4)]
    values = {"x": np.array([[1.0], [2.0]]), "u": np.array([3.0, 3.5, 4.0])}
    assert np.exp(log_prior(model, values)) == pytest.approx(np.array([[1] * 3, [2] * 3]))


@pytest.mark.parametrize(
    ("mean", "std", "bounds"),
    [(101325, 1e-3, [9e4, 11e4]), (3e-12, 1e-15, [0, 1e-9]), (1e9, 1e8, [-1e15, 1e15])],
)
def test_a_narrow_density_in_any_units(mean, std, bounds):
    model = model_of(f"exp(-0.5*((x - {mean})/{std})^2)", x=bounds)
    assert distance(drawn(model)[0], stats.norm(mean, std).cdf) < KS_LIMIT
    assert_box_fits(prior_box(model)[0], mean - REACH * std, mean + REACH * std)
    assert log_prior(model, {"x": np.array(mean + 100 * std)}) == pytest.approx(-5000)


def test_a_narrow_density_that_is_zero_all_around():
    model = model_of("max(0, 1e-6 - (x - 123)^2 - (y + 45)^2)", x=[0, 1000], y=[-500, 500])
    x, y = drawn(model)
    assert distance(((x - 123) ** 2 + (y + 45) ** 2) / 1e-6, lambda s: 2 * s - s**2) < KS_LIMIT
    assert_box_fits(prior_box(model)[0], 123 - 1e-3, 123 + 1e-3)


def test_narrow_peaks_in_four_states_get_their_shares():
    peaks = [
        ((10, 20, 30, 40), 0.01, 0.5),
        ((-70, 5, 80, -3), 0.5, 0.3),
        ((0, -90, 1, 7), 0.1, 0.2),
    ]
    terms = [
        f"{share}/{std}^4*exp(-(%s)/(2*{std}^2))"
        % "+".join(f"({name} - {c})^2" for name, c in zip("abcd", centre, strict=True))
        for centre, std, share in peaks
    ]
    model = model_of("+".join(terms), **{name: [-1000, 1000] for name in "abcd"})
    points = drawn(model).T
    for centre, std, share in peaks:
        squares = (((points - centre) / std) ** 2).sum(axis=1)
        assert (squares < 100).mean() == pytest.approx(share, abs=0.03)
        assert squares[squares < 100].mean() == pytest.approx(4, rel=0.1)
    low, high = prior_box(model)[0]
    assert -74 < low < -71.5
    assert 10.06 < high < 12


def test_a_hundred_peaks():
    model = model_of("exp(200*(cos(2*pi*x) - 1))*x", x=[0.5, 100.5])
    (x,) = drawn(model)
    assert np.std(x - np.round(x)) == pytest.approx(1 / (2 * math.pi * math.sqrt(200)), rel=0.05)
    assert distance(x, lambda x: (x / 100.5) ** 2) < KS_LIMIT + 0.01  # a step of the true cdf


def test_a_thin_slanted_ridge():
    model = model_of("exp(-(x + y - 6)^2/2 - (x - y)^2/2e-6)", x=[-500, 500], y=[-500, 500])
    x, y = drawn(model)
    assert distance(x + y, stats.norm(6, 1).cdf) < KS_LIMIT
    assert distance(x - y, stats.norm(0, 1e-3).cdf) < KS_LIMIT
    assert_box_fits(prior_box(model)[1], 3 - REACH / 2, 3 + REACH / 2)


def test_a_thin_ring():
    model = model_of("exp(-(sqrt(x^2 + y^2) - 10)^2/2e-4)", x=[-100, 100], y=[-100, 100])
    x, y = drawn(model)
    assert distance(np.hypot(x, y), stats.norm(10, 0.01).cdf) < KS_LIMIT
    quadrants = np.histogram(np.arctan2(y, x), 4, (-math.pi, math.pi))[0] / COUNT
    assert quadrants == pytest.approx([0.25] * 4, abs=0.05)
    assert_box_fits(prior_box(model)[0], -10 - 0.01 * REACH, 10 + 0.01 * REACH)
