"""The particle filter against exact answers, and its C against its reference."""

from dataclasses import replace

import numpy as np
import pytest
from classical_models import (
    AWKWARD,
    BLIND,
    SPRING,
    TWO_PEAKS,
    assert_same_bits,
    brute_force,
    build,
    compiler_complaints,
    cubic_in_units,
    example,
    instructions_a_step,
    results,
    ring,
    spring_kalman,
)
from scipy import stats

from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.expressions.execution import Executable
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.methods.particle import method, random
from yaugen.codegen.methods.particle.resampling import SCHEMES, offspring, parents
from yaugen.codegen.methods.referee.judge import judge_of
from yaugen.codegen.model.loading import parse_model, with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32, F64
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import silent

NONE = np.zeros(0, np.float32)


def test_normal_variates_have_the_right_quantiles_into_the_tails():
    words = np.arange(2**32 - 1, 2**31, -(2**9), dtype=np.int64).astype(np.uint32)
    found = np.sort(random.normal(words, F32))
    exact = stats.norm.ppf(np.arange(0.5, len(words)) / (2 * len(words)))
    assert np.abs(found - exact).max() < 0.003
    assert np.mean(found.astype(float) ** 2) == pytest.approx(1, abs=1e-4)


def test_words_are_uniform_and_uncorrelated_within_and_between_passes():
    source = random.Generator(0)
    levels = np.array([random.uniform(source.words(500), F64) for _ in range(400)])
    for a, b in ((levels[1:], levels[:-1]), (levels[:, 1:], levels[:, :-1])):
        counts = np.histogram2d(a.ravel(), b.ravel(), 16, [[0, 1], [0, 1]])[0]
        assert stats.chisquare(counts.ravel()).pvalue > 0.001


@pytest.mark.parametrize("scheme", SCHEMES)
def test_resampling_is_unbiased_and_spares_no_weightless_particle(scheme):
    weight, source = np.float32([0, 1, 0.05, 0.6, 0, 0.3, 0.2, 0]), random.Generator(1)
    counts = np.array([offspring(scheme, weight, source, F32) for _ in range(3000)])
    share = 8 * weight / weight.sum()
    assert (counts.sum(axis=1) == 8).all()
    assert not counts[:, weight == 0].any()
    np.testing.assert_allclose(counts.mean(axis=0), share, atol=0.08)
    assert (counts >= np.floor(share)).all() == (scheme != "multinomial")
    assert (counts <= np.ceil(share)).all() == (scheme == "systematic")
    assert np.bincount(parents(counts[0]), minlength=8).tolist() == counts[0].tolist()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_it_converges_on_the_kalman_filter(scheme):
    design = build("particle", SPRING, F32, particles=10_000, resampling=scheme)
    (series,) = simulate(design.model, 40, seed=1)
    series.readings[::3, 0] = series.readings[::4, 1] = np.nan
    means, covariances, total = spring_kalman(series)
    found, stds = results(design, series), np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    assert np.sqrt(np.mean(((found["mean"] - means) / stds) ** 2)) < 0.03
    np.testing.assert_allclose(found["covariance"], covariances, atol=0.05)
    assert found["log_likelihood"][-1] == pytest.approx(total, abs=0.3)


def test_a_log_likelihood_sensor_and_the_questions_agree_with_brute_force():
    (series,) = simulate(parse_model(TWO_PEAKS), 6, seed=4)
    x, masses, total = brute_force(series)
    general = 'log_likelihood = "-0.5*((z - x^2)/0.4)^2 - log(0.4*sqrt(2*pi))"'
    text = TWO_PEAKS.replace('value = "x^2"\nnoise = 0.4', general)
    engine = build("particle", text, particles=400_000).reference()
    for reading in series.readings:
        _, result = engine.step(NONE, reading, 1)
    mass, spacing = masses[-1], x[1] - x[0]
    below = np.cumsum(mass) - mass / 2
    assert result["log_likelihood"] == pytest.approx(total, abs=0.05)
    assert engine.probability(0, 0, 5) == pytest.approx(1 - below[400], abs=0.015)
    assert np.interp(engine.quantile(0, 0.8), x, below) == pytest.approx(0.8, abs=0.015)
    assert engine.peak()[0] == pytest.approx(x[mass.argmax()], abs=0.08)
    assert engine.marginal(0, x[mass.argmax()]) == pytest.approx(mass.max() / spacing, rel=0.2)


def test_substeps_follow_noise_that_varies():
    """dx = -x dt + 0.5 x dW ends log-normal."""
    text = """name = "g"\ndt = 0.5\n[states.x]\ndrift = "-x"\nnoise = "0.5*x"
range = [0, 30]\nprior = { mean = 5, std = 0 }"""
    engine = build("particle", text, particles=40_000, substeps=32).reference()
    engine.predict(NONE)
    exact = stats.lognorm(0.125**0.5, scale=5 * np.exp(-0.5625))
    assert stats.kstest(engine.state()["particle"][:, 0], exact.cdf).statistic < 0.01


def test_one_substep_is_second_order_on_a_bent_drift():
    """From x = 1 under dx = -x^3 dt + dW the mean is 1 - t + O(t^3): in t^2, the terms of the
    drift and of the noise cancel."""
    text = """name = "c"\ndt = 0.04\n[states.x]\ndrift = "-x^3"\nnoise = 1
range = [-9, 9]\nprior = { mean = 1, std = 0 }"""
    plan = build("particle", text, particles=2, order=2).motion
    shocks, weights = np.polynomial.hermite_e.hermegauss(9)
    symbols = {"x": np.float64(1), "@shock0": shocks, "@substep": np.float64(0)}
    change = np.average(Executable(plan.program)(symbols)["change0"], weights=weights)
    assert change == pytest.approx(-0.04, abs=0.2 * 0.04**2)


def test_a_reading_that_every_particle_misses_leaves_weight():
    """Its likelihood is below 1e-300 at each, yet it lies among them and is no outlier."""
    text = TWO_PEAKS.replace('"x^2"\nnoise = 0.4', '"x"\nnoise = 1e-6')
    engine = build("particle", text, F32, particles=100).reference()
    nearest = min(engine.state()["particle"][:, 0], key=lambda x: abs(x - 0.5))
    assert abs(nearest - 0.5) > 40e-6
    assert engine.update(NONE, np.float32([0.5]), 1) == Status.COARSE
    assert engine.estimate()[1]["mean"][0] == pytest.approx(nearest)
    assert engine.update(NONE, np.float32([500]), 1) == Status.REJECTED


@pytest.mark.parametrize(("mean", "std"), [(0.5, 1), (0, 0.4), (1, 4)])
def test_the_prior_is_cut_off_at_the_range(mean, std):
    text = f"""name = "c"\ndt = 1\n[states.x]\nnext = "x"\nnoise = 1\nrange = [0, 3]
prior = {{ mean = {mean}, std = {std} }}"""
    drawn = build("particle", text, particles=4000).reference().state()["particle"][:, 0]
    cut = stats.truncnorm(-mean / std, (3 - mean) / std, mean, std)
    assert stats.kstest(drawn, cut.cdf).pvalue > 0.01


def test_the_seed_alone_decides_and_units_do_not():
    (series,) = simulate(cubic_in_units(1, 1), 3, seed=2)

    def means(unit, seed):
        design = build("particle", cubic_in_units(unit, unit), F32, particles=64, seed=seed)
        return results(design, replace(series, readings=series.readings * unit))["mean"] / unit

    np.testing.assert_allclose(means(2.0**-55, 7), means(1, 7), atol=1e-5)
    assert np.abs(means(1, 8) - means(1, 7)).max() > 1e-3


@pytest.mark.parametrize(
    ("model", "number_format", "scheme", "targets"),
    [
        (lambda: AWKWARD, F32, "residual", []),
        (lambda: BLIND, F64, "systematic", []),
        (lambda: example("uwb"), F64, "multinomial", []),
        (lambda: example("growth"), F32, "systematic", ["rv32imc"]),
    ],
)
def test_the_c_is_clean_and_has_the_bits_of_the_reference(
    model, number_format, scheme, targets, tmp_path
):
    design = build("particle", model(), number_format, particles=37, resampling=scheme)
    assert compiler_complaints(render_sources(design), tmp_path) == ""
    assert_same_bits(design, targets)


def test_instructions_on_the_cortex_m4f():
    design = build("particle", example("cubic_sensor"), F32, particles=200)
    assert instructions_a_step(design, 100).mean_instructions <= 120 * 200


def test_an_unknown_scheme_is_refused():
    with pytest.raises(YaugenError, match="Did you mean 'residual'"):
        method.choose(with_options(example("nile"), resampling="residul"), F32, silent)


def test_a_large_linear_model_is_sized_against_its_kalman_filter():
    model = with_options(ring(8, "0.1*{}"), horizon=20, accuracy=0.2)
    assert judge_of(model, silent).reference.name == "the exact Kalman filter"
    choice = method.choose(model, F32, silent)
    assert 0.02 < choice.score.worst <= 0.2
    assert choice.notes == ()
