import math

import numpy as np
import pytest
from scipy import special, stats

from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.readings import reading_distribution
from yaugen.codegen.model.simulation import peak_log_likelihood, simulate
from yaugen.codegen.support.errors import YaugenError

STATE = (
    'name = "m"\ndt = 0.25\n[states.x]\nnext = "x"\nnoise = 0\nrange = [1, 3]\nprior = "uniform"\n'
)


def model_of(log_likelihood, keys=""):
    return parse_model(f'{STATE}[sensors.z]\nlog_likelihood = "{log_likelihood}"\n{keys}')


def one_step(model, runs=4000):
    logs = simulate(model, 1, 7, runs=runs)
    return np.array([log.truth[0, 0] for log in logs]), np.array(
        [log.readings[0] for log in logs]
    ).T


# A log-likelihood, the sensor's other keys, and the distribution function.
SHAPES = {
    "gaussian": ("-(z - x)^2/2", "", lambda z, x: stats.norm.cdf(z - x)),
    "tiny": ("-((z - 1e-12*x)/1e-15)^2/2", "", lambda z, x: stats.norm.cdf(z, 1e-12 * x, 1e-15)),
    "sharp and far": (
        "log(exp(-((z - 1e5*x)/1e-3)^2/2))",
        "",
        lambda z, x: stats.norm.cdf(z, 1e5 * x, 1e-3),
    ),
    "expanded": ("1e6*(z*x - z^2/2)", "", lambda z, x: stats.norm.cdf(z, x, 1e-3)),
    "cauchy": ("-log(1 + ((z - x)/1e6)^2)", "", lambda z, x: stats.cauchy.cdf(z, x, 1e6)),
    "laplace": ("-abs(z - x)*50*x", "", lambda z, x: stats.laplace.cdf(z, x, 0.02 / x)),
    "outliers": (
        "log(0.9/0.01*exp(-((z - x)/0.01)^2/2) + 0.1/5*exp(-((z - 30)/5)^2/2))",
        "",
        lambda z, x: 0.9 * stats.norm.cdf(z, x, 0.01) + 0.1 * stats.norm.cdf(z, 30, 5),
    ),
    "either sign": (
        "-((z^2 - x^2)/(2e-4*x))^2/2",
        "",
        lambda z, x: (stats.norm.cdf(z, x, 1e-4) + stats.norm.cdf(z, -x, 1e-4)) / 2,
    ),
    "box": ("log(1 + sign(0.3 - abs(z - x)))", "", lambda z, x: (z - x + 0.3) / 0.6),
    "exponential": ("log(x) - x*z", "", lambda z, x: stats.expon.cdf(z * x)),
    "gamma": ("(x/2 - 1)*log(z) - z", "", lambda z, x: stats.gamma.cdf(z, x / 2)),
    "lognormal": (
        "-log(z) - (log(z) - 9*x)^2/2",
        "",
        lambda z, x: stats.norm.cdf(np.log(z), 9 * x),
    ),
    "von mises": (
        "40*cos(z - x)",
        "",
        lambda z, x: stats.vonmises.cdf(z, 40, x) - stats.vonmises.cdf(-math.pi, 40, x),
    ),
    "bounded": (
        "-(z - x)^2/2",
        "range = [0, 2]",
        lambda z, x: stats.truncnorm.cdf(z, -x, 2 - x, x),
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_quantiles_match_known_distributions(shape):
    text, keys, cdf = SHAPES[shape]
    model = model_of(text, keys)
    levels = np.concatenate([np.linspace(0.01, 0.99, 148), [1e-3, 1 - 1e-3]])
    x = np.random.default_rng(0).uniform(1, 3, len(levels))
    z = reading_distribution(model, model.sensors[0]).quantiles({"x": x, "t": 0 * x}, levels)
    errors = np.abs(cdf(z, x) - levels)
    print(shape, errors.max(), errors[-2:].max())
    assert errors.max() < 2e-3
    assert errors[-2:].max() < 5e-5


def test_simulated_readings_follow_each_runs_state():
    x, (z,) = one_step(model_of("-abs(z - x)*10"))
    assert stats.kstest(z - x, stats.laplace(0, 0.1).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("text", "keys", "values", "mean"),
    [
        ("z*x - log(1 + exp(x))", "", {0, 1}, special.expit),
        ("z*log(x/3) + (1 - z)*log(1 - x/3)", "", {0, 1}, lambda x: x / 3),
        ("log(erfc(-z*(x - 1))/2)", "", {-1, 1}, lambda x: special.erf(x - 1)),
        ("z*log(x)", "values = [0, 1, 2]", {0, 1, 2}, lambda x: (x + 2 * x**2) / (1 + x + x**2)),
    ],
)
def test_discrete_readings(text, keys, values, mean):
    x, (z,) = one_step(model_of(text, keys))
    assert set(z) == values
    for half in (x < 2, x >= 2):
        assert z[half].mean() == pytest.approx(mean(x[half]).mean(), abs=0.05)


def test_a_likelihood_that_does_not_integrate_asks_for_its_readings():
    with pytest.raises(YaugenError, match=r"sensors\.z\.log_likelihood: .*values = .*range = "):
        simulate(model_of("-log(1 + abs(z - x))/2"), 1, 0)


def test_gaussian_sensors_are_scaled_correlated_and_wrapped():
    sensors = """
        [sensors.a]
        kind = "increment"
        value = "x"
        noise = 2
        [sensors.b]
        value = "x + t"
        noise = "x"
        correlation = { a = -0.6 }
        [sensors.heading]
        value = "100*x"
        noise = 30
        period = 360
    """
    x, (a, b, heading) = one_step(parse_model(STATE + sensors))
    errors = [a - x / 4, (b - x - 0.25) / x, ((heading - 100 * x + 180) % 360 - 180) / 30]
    assert np.mean(errors, axis=1) == pytest.approx([0, 0, 0], abs=0.06)
    assert np.cov(errors) == pytest.approx(
        np.array([[1, -0.6, 0], [-0.6, 1, 0], [0, 0, 1]]), abs=0.07
    )
    assert 0 <= heading.min() < heading.max() < 360


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('value = "x"\nnoise = "x"', stats.norm.logpdf(0, 0, 2)),
        ('log_likelihood = "-log(2e-9*x) - abs(z - x)/(1e-9*x)"', -math.log(4e-9)),
        ('log_likelihood = "2*log(z) - z/x - log(2*x^3)"', stats.gamma.logpdf(4, 3, scale=2)),
        ('log_likelihood = "z*x - log(1 + exp(x))"', math.log(special.expit(2))),
    ],
)
def test_peak_log_likelihood(keys, expected):
    model = parse_model(f"{STATE}[sensors.z]\n{keys}")
    assert peak_log_likelihood(model, model.sensors[0]) == pytest.approx(expected, abs=0.01)
