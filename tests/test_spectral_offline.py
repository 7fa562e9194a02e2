"""The bases and the off-line propagators, against closed forms."""

import itertools
import math

import numpy as np
import pytest
from numpy.polynomial import Legendre
from scipy.special import eval_hermite
from test_spectral_models import CUBIC, hermite_sizes, legendre_sizes, model_of, state

from yaugen.codegen.methods.spectral import bases
from yaugen.codegen.methods.spectral.design import SpectralDesign
from yaugen.codegen.methods.spectral.timetable import timetable_of
from yaugen.codegen.numerics.formats import F64


def generalised(k):
    return (Legendre.basis(k) - Legendre.basis(k + 2)) / math.sqrt(4 * k + 6)


def gaussian(x, mean, variance):
    return np.exp(-0.5 * (x - mean) ** 2 / variance) / np.sqrt(2 * np.pi * variance)


def error_of_one_step(model, sizes, before, after):
    """The largest error of the density at a node, straight from the stored table."""
    design = SpectralDesign(model, F64, sizes)
    (axis,), (only,) = design.axes, design.passes
    x, widths = axis.centres[0] + axis.scale * axis.nodes, axis.scale * axis.weights
    return np.abs((before(x) * widths) @ only.table[0, 0, 0] / widths - after(x)).max()


def test_the_mass_matrix_is_that_of_lemma_1():
    count = 12
    nodes, weights = bases.gauss_rule(count + 2)
    values = bases.legendre_functions(count, nodes)
    expected, c = np.zeros((count, count)), 1 / np.sqrt(4 * np.arange(count) + 6)
    for k in range(count):
        expected[k, k] = c[k] ** 2 * (2 / (2 * k + 1) + 2 / (2 * k + 5))
        if (j := k + 2) < count:
            expected[k, j] = expected[j, k] = -c[k] * c[j] * 2 / (2 * j + 1)
    np.testing.assert_allclose((values.T * weights) @ values, expected, atol=1e-14)
    np.testing.assert_allclose(bases.legendre_functions(count, np.array([-1.0, 1])), 0, atol=1e-14)


def test_hermite_functions_match_their_definition_and_their_equation():
    x, k = np.linspace(-5, 5, 41), np.arange(15)
    norms = np.sqrt([2.0**n * math.factorial(n) * math.sqrt(math.pi) for n in k])
    values = eval_hermite(k, x[:, None]) * np.exp(-0.5 * x[:, None] ** 2) / norms
    np.testing.assert_allclose(bases.hermite_functions(15, x), values, atol=1e-13)
    bent = (x[:, None] ** 2 - 2 * k - 1) * values
    np.testing.assert_allclose(bases.hermite_functions(15, x, 2), bent, atol=1e-12)


def test_the_hyperbolic_cross_bounds_the_product_of_the_degrees():
    every = itertools.product(range(12), repeat=3)
    expected = [list(k) for k in every if math.prod(n + 1 for n in k) <= 12]
    assert bases.hyperbolic_cross((12, 12, 12)).tolist() == expected


# The drift, and the mean and variance after 0.5 from N(0.5, 0.2).
HEAT = ("0", 0.5, 0.7)
ORNSTEIN_UHLENBECK = ("-x", 0.5 * math.exp(-0.5), 0.2 * math.exp(-1) + 0.5 * (1 - math.exp(-1)))


@pytest.mark.parametrize(("drift", "mean", "variance"), [HEAT, ORNSTEIN_UHLENBECK])
def test_propagators_converge_as_basis_and_substeps_grow(drift, mean, variance):
    model = model_of(state(drift=drift), dt=0.5)

    def errors(ladder):
        ends = lambda x: gaussian(x, 0.5, 0.2), lambda x: gaussian(x, mean, variance)
        return np.array([error_of_one_step(model, sizes, *ends) for sizes in ladder])

    by_basis = errors(legendre_sizes(n, substeps=2**20) for n in (12, 24, 48))
    assert (by_basis[1:] < by_basis[:-1] / 10).all()
    assert by_basis[-1] < 1e-6
    by_substeps = errors(legendre_sizes(64, substeps=n) for n in (16, 64, 256, 1024))
    np.testing.assert_allclose(by_substeps[:-1] / by_substeps[1:], 4, rtol=0.05)  # Euler's order
    hermite = errors(hermite_sizes(n, scale=0.65) for n in (8, 16, 48))
    assert (hermite[1:] < hermite[:-1] / 10).all()
    assert hermite[-1] < 1e-7


@pytest.mark.parametrize("sizes", [legendre_sizes(110), hermite_sizes(90, scale=0.33, centre=3.0)])
def test_noise_that_depends_on_the_state_is_read_as_ito(sizes):
    """Geometric Brownian motion keeps a density log-normal."""
    text = state(drift="0.1*x", noise="0.2*x").replace("[-6, 6]", "[0.01, 8]")

    def log_normal(mean, variance):
        return lambda x: gaussian(np.log(np.maximum(x, 1e-9)), mean, variance) / np.maximum(x, 1e-9)

    ends = log_normal(0.7, 0.02), log_normal(0.7 + (0.1 - 0.02) * 0.5, 0.02 + 0.04 * 0.5)
    assert error_of_one_step(model_of(text, dt=0.5), sizes, *ends) < 5e-4


def test_more_offline_functions_bring_the_propagator_nearer():
    model = model_of(state(drift="-4*x", reach=4), dt=0.5)
    variance = 0.5 * math.exp(-4) + (1 - math.exp(-4)) / 8
    ends = lambda x: gaussian(x, 0, 0.5), lambda x: gaussian(x, 0, variance)
    few, many = (
        error_of_one_step(model, legendre_sizes(36, offline_basis=(n,)), *ends) for n in (20, 60)
    )
    assert many < few / 10


@pytest.mark.parametrize("substeps", [1, 2])
def test_the_printed_propagator_solves_equation_37(substeps):
    """Algorithm 1 in exact polynomial arithmetic, for the cubic sensor on [-3, 3]."""
    sizes = legendre_sizes(15, substeps=substeps, offline_basis=(10,), printed=True)
    design = SpectralDesign(model_of(CUBIC, dt=0.01), F64, sizes)
    x = 3 * Legendre.basis(1)

    def inner(p, q):
        return (p * q).integ(lbnd=-1)(1)

    Z = [generalised(k) for k in range(10)]
    for _ in range(substeps):
        Z = [z - 0.01 / substeps * (z.deriv(2) / 18 - x**6 * z / 2) for z in Z]
    A = [[inner(p, q) for q in Z] for p in Z]
    D = [[inner(z, generalised(k)) for k in range(15)] for z in Z]
    np.testing.assert_allclose(design.passes[1].table[0, 0, 0], np.linalg.solve(A, D).T, atol=2e-9)


@pytest.mark.parametrize(
    ("drift", "period"),
    [
        ("sin(2*t)", math.pi),
        ("sin(2*t) + cos(3*t + x)", 2 * math.pi),
        ("sin(t) + sin(sqrt(2)*t)", None),
        ("t*sin(t)", None),
    ],
)
def test_a_period_is_found_where_there_is_one(drift, period):
    assert timetable_of(model_of(state(drift=drift)), 4).period == pytest.approx(period)
