from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.stats import multivariate_normal, norm
from yau_models import EXAMPLES, chain, coupled, model

from yaugen import YaugenError, exact

FORMS = ("yau_lai", "wei_norman", "sampled")


def readings(steps, sensors=1, scale=0.25):
    return np.random.default_rng(3).normal(0.02, scale, (steps, sensors))


def solve_dmz(axes, prior, drift, g, h, s, dy, dt, sampled, substeps):
    """The unnormalised density, by Fourier derivatives and Runge-Kutta steps. No gauge is used."""
    waves = [2j * np.pi * np.fft.fftfreq(len(axis), axis[1] - axis[0]) for axis in axes]
    waves = np.array(np.meshgrid(*waves, indexing="ij"))
    spreading = np.einsum("i...,ij,j...->...", waves, g, waves) / 2
    pulled = np.tensordot(np.linalg.inv(s), h, 1)

    def rate(u, gain):
        flux = sum(wave * np.fft.fftn(f * u) for wave, f in zip(waves, drift, strict=True))
        return np.fft.ifftn(spreading * np.fft.fftn(u) - flux).real + gain * u

    cell = np.prod([axis[1] - axis[0] for axis in axes])
    u, step = prior / prior.sum(), dt / substeps
    for row in dy:
        log_weight = np.tensordot(row, pulled, 1) - dt / 2 * (h * pulled).sum(axis=0)
        gain = 0 if sampled else log_weight / dt
        for _ in range(substeps):
            a = rate(u, gain)
            b = rate(u + step / 2 * a, gain)
            c = rate(u + step / 2 * b, gain)
            u = u + step / 6 * (a + 2 * b + 2 * c + rate(u + step * c, gain))
        u = u * np.exp(log_weight) if sampled else u
    log_likelihood = np.log(u.sum()) + multivariate_normal(cov=np.array(s) * dt).logpdf(dy).sum()
    return u / u.sum() / cell, log_likelihood


@pytest.mark.parametrize("form", FORMS)
def test_two_coupled_states_against_the_dmz_equation(form):
    axis, dy = np.linspace(-8, 8, 72, endpoint=False), readings(4, 2, 0.15)
    x, v = grid = np.array(np.meshgrid(axis, axis, indexing="ij"))
    expected, log_likelihood = solve_dmz(
        [axis, axis],
        norm(0.3, 0.8).pdf(grid).prod(axis=0),
        [0.64 * np.tanh(x), 1.5 * x - v + 0.5 + 0.48 * np.tanh(x)],
        [[0.64, 0.48], [0.48, 1.44]],
        np.array([x + 0.5 * v + 1, v - 0.3]),
        [[0.25, -0.12], [-0.12, 0.64]],
        dy,
        0.05,
        form == "sampled",
        substeps=30,
    )
    density = getattr(exact.load(coupled()), form)(dy)[-1]
    np.testing.assert_allclose(density(np.moveaxis(grid, 0, -1)), expected, atol=1e-6)
    points, shares = grid.reshape(2, -1), expected.ravel() / expected.sum()
    mean = points @ shares
    np.testing.assert_allclose(density.mean, mean, atol=1e-6)
    covariance = (points * shares) @ points.T - np.outer(mean, mean)
    np.testing.assert_allclose(density.covariance, covariance, atol=1e-6)
    assert density.log_likelihood == pytest.approx(log_likelihood, abs=1e-6)


@pytest.mark.parametrize("affine", [None, (1, 1), (0.8, -2)])
@pytest.mark.parametrize("form", FORMS)
def test_example_3_3_against_the_dmz_equation_under_any_split(form, affine):
    x, dy = np.linspace(-10, 12, 256, endpoint=False), readings(30, scale=0.1)
    drift = (
        x - 0.5 + np.sqrt(2) * norm.pdf(np.sqrt(2) * (x - 0.5)) / norm.cdf(np.sqrt(2) * (x - 0.5))
    )
    prior = np.exp(-2 * (x + 1.5) ** 2) + 0.5 * np.exp(-4 * (x - 1) ** 2)
    expected, log_likelihood = solve_dmz(
        [x], prior, [drift], [[1]], np.array([x + 1]), [[1]], dy, 0.01, form == "sampled", 24
    )
    density = getattr(exact.load(EXAMPLES / "yau_lai.toml", affine=affine), form)(dy)[-1]
    np.testing.assert_allclose(density(x), expected, atol=1e-7)
    assert density.log_likelihood == pytest.approx(log_likelihood, abs=1e-7)


def test_example_3_3_gives_the_printed_equations():
    system = exact.load(EXAMPLES / "yau_lai.toml", affine=(1, 1))
    np.testing.assert_allclose([part.item() for part in system.eta], [2, 1, 9 / 4])
    assert system.equations()["riccati"] == [
        "A' = 2*A^2 - 2*A - 1/2",
        "B' = 2*A*B - B - 2*A + 1/2",
        "C' = A + 1/2*B^2 - B - 9/8",
    ]
    dy = readings(20, scale=0.1)
    times, y = 0.01 * np.arange(21), np.cumsum([0, *dy[:, 0]])

    def printed(t, state):
        a, b, _ = state
        db = a + b - np.interp(t, times, y)
        # The example prints b^2 + b. Its own (3.5) gives b^2 + b/2, and the DMZ equation agrees.
        return [2 * b - db, db, db * (-db / 2 + a - 1) + b**2 + b / 2]

    expected = solve_ivp(printed, (0, 0.2), [0, 0, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    on_line = system.yau_lai(dy).on_line
    np.testing.assert_allclose([on_line[name][-1].item() for name in "abc"], expected, atol=1e-9)


def test_a_gaussian_follows_the_printed_riccati_equations():
    system = exact.load(EXAMPLES / "yau_lai.toml", affine=(1, 1), gauged_prior=[(1, 0.5, 0.25)])
    solution = system.yau_lai(np.zeros(50))  # with y = 0, a, b and c stay zero

    def printed(_, state):
        a, b, _ = state
        return [2 * a * a - 2 * a - 1 / 2, 2 * b * a - b - 2 * a + 1 / 2, a + b * b / 2 - b - 9 / 8]

    path = solve_ivp(printed, (0, 0.5), [-2, 2, 0], t_eval=solution.t, rtol=1e-11, atol=1e-13).y
    found = np.array([[d.A.item(), d.B.item(), d.C.item()] for d in solution]).T
    found[2] += path[2, 0] - found[2, 0]  # the prior is normalised
    np.testing.assert_allclose(found, path, atol=1e-8)


def test_benes_from_a_known_start():
    system = exact.load(model({"x": "tanh(x)"}, keys={"x": {"prior": "{ mean = 0, std = 0 }"}}))
    solution = system.wei_norman(np.zeros(40))
    p = np.tanh(solution.t)  # the density is cosh(x) N(x; 0, p)
    np.testing.assert_allclose(solution.std[:, 0] ** 2, p + p * p, rtol=1e-9)


def test_ten_states_against_two_kalman_filters():
    # With cosh(x0) N(0, I) as its prior, the system is an even mixture of the drifts +1 and -1.
    n, dt, dy = 10, 0.05, readings(30)
    dy[5:9] = np.nan
    slopes = np.eye(n, k=-1) - 0.5 * np.diag(np.arange(n) > 0)
    blocks = expm(np.block([[-slopes, np.eye(n)], [np.zeros((n, n)), slopes.T]]) * dt)
    move = blocks[n:, n:].T
    push = expm(np.block([[slopes, np.eye(n, 1)], [np.zeros((1, n + 1))]]) * dt)[:n, n]
    means, logs, p = np.outer([1, -1], np.eye(n)[0]), np.log([0.5, 0.5]), np.eye(n)
    for (reading,) in dy:
        means = means @ move.T + np.outer([1, -1], push)
        p = move @ p @ move.T + move @ blocks[:n, n:]
        if not np.isnan(reading):
            variance, error = p[-1, -1] * dt**2 + dt, reading - means[:, -1] * dt
            gain = p[-1] * dt / variance
            logs += norm(0, np.sqrt(variance)).logpdf(error)
            means, p = means + np.outer(error, gain), p - np.outer(gain, gain) * variance
    system = exact.load(chain(n), gauged_prior=[(3, np.zeros(n), np.eye(n))])
    density, total = system.sampled(dy)[-1], np.logaddexp(*logs)
    np.testing.assert_allclose(density.mean, np.exp(logs - total) @ means, atol=1e-9)
    assert density.log_likelihood == pytest.approx(total, abs=1e-9)
    assert exact.load(chain(n)).sampled(dy[:2]).covariance.shape == (2, n, n)


def test_sampled_sensors_odd_units_and_long_runs_against_the_kalman_filter():
    keys = {
        "x": {"noise": 0, "range": [-1e9, 1e9], "prior": "{ mean = 0, std = 1e6 }"},
        "v": {"noise": 1e-4, "prior": "{ mean = 0, std = 1e-4 }"},
        "y0": {"kind": None, "noise": 1e5},
    }
    system = exact.load(model({"x": "1e10*v", "v": "0"}, dt=1, keys=keys))
    z = 1e6 * readings(300).cumsum()
    move, mean, p, total = np.array([[1, 1], [0, 1]]), np.zeros(2), np.eye(2), 0
    for reading in z / 1e6:
        mean, p = move @ mean, move @ p @ move.T + [[1 / 3, 1 / 2], [1 / 2, 1]]
        variance = p[0, 0] + 0.01
        total += norm(mean[0], np.sqrt(variance)).logpdf(reading) - np.log(1e6)
        mean, p = mean + p[0] * (reading - mean[0]) / variance, p - np.outer(p[0], p[0]) / variance
    density = system.sampled({"y0": z})[-1]
    np.testing.assert_allclose(density.mean / [1e6, 1e-4], mean, atol=1e-8)
    assert density.log_likelihood == pytest.approx(total, abs=1e-6)


def test_a_uniform_prior_and_negative_weights():
    flat = model({"x": "tanh(x)"}, reach=2, keys={"x": {"prior": '"uniform"'}}, dt=1e-3)
    rate = 1 + quad(lambda x: x * np.tanh(x), 0, 2)[0]  # of the second moment: 1 + 2 E[x tanh x]
    variance = exact.load(flat).sampled([np.nan]).covariance.item()
    assert variance == pytest.approx(4 / 3 + 1e-3 * rate, abs=3e-6)
    hollow = exact.load(model({"x": "0"}), gauged_prior=[(2, 0, 4), (-0.5, 0, 1)])
    assert hollow.sampled([np.nan]).covariance.item() == pytest.approx(7.5 / 1.5 + 0.05)


def test_the_gauge_needs_no_closed_form():
    system, x = exact.load(model({"x": "tanh(x)"}))._system, np.linspace(-9, 9, 7)[:, None]
    by_quadrature = replace(system, gauge_formula=None).gauge(x)
    np.testing.assert_allclose(by_quadrature, np.log(np.cosh(x[:, 0])), atol=1e-12)
    assert system.gauge(np.array([1e4])) == pytest.approx(1e4 - np.log(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: exact.load(EXAMPLES / "cubic_sensor.toml"), "sensors.dy.value"),
        (lambda: exact.load(EXAMPLES / "nile.toml"), "continuous time"),
        (lambda: exact.load(model({"x": "0"}, ["abs(x)"])), "not affine"),
        (lambda: exact.load(model({"x": "sin(t)"})), "no t"),
        (lambda: exact.load(coupled(), affine=(np.eye(2), [0, 0])), "Wong"),
        (lambda: exact.load(coupled(), affine=(1, 1)), "2 by 2"),
        (lambda: exact.load(coupled(), affine=1), "pair"),
        (lambda: exact.load(coupled(), gauged_prior=[]), "gauged_prior"),
        (lambda: exact.load(coupled(), gauged_prior=[(1, [0, 0], -np.eye(2))]), "definite"),
        (lambda: exact.load(coupled(), gauged_prior=[(-1, [0, 0], np.eye(2))]), "mass"),
        (lambda: exact.load(coupled()).yau_lai([[0, np.nan]]), "every reading"),
        (lambda: exact.load(coupled()).sampled([[0, np.inf]]), "infinite"),
        (lambda: exact.load(coupled()).sampled([[0, 0]])[0]([1, 2, 3]), "last axis"),
        (lambda: exact.load(EXAMPLES / "yau_lai.toml").wei_norman(np.zeros(900)), "848 steps"),
        (lambda: exact.load(model({"x": "0"}, noise=0)).wei_norman([0]), "noise on every"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(YaugenError, match=message):
        call()
