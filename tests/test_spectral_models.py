"""Small models that between them reach every part of the spectral kernel, and refusals."""

from dataclasses import replace

import pytest

from yaugen.codegen.methods.spectral import hermite, legendre
from yaugen.codegen.methods.spectral.design import SpectralDesign
from yaugen.codegen.methods.spectral.sizes import Sizes
from yaugen.codegen.model.loading import parse_model, with_options
from yaugen.codegen.numerics.formats import F32
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import silent


def state(name="x", drift="0", noise="1", reach=6, mean=0.5, std=0.8, more=""):
    prior = f"prior = {{ mean = {mean}, std = {std} }}" if std is not None else ""
    return (
        f'[states.{name}]\ndrift = "{drift}"\nnoise = "{noise}"\n'
        f"range = [{-reach}, {reach}]\n{prior}\n{more}\n"
    )


def sensor(name="z", value="x", noise="1", more=""):
    return f'[sensors.{name}]\nvalue = "{value}"\nnoise = "{noise}"\n{more}\n'


def model_of(*parts, dt=0.05):
    return parse_model(f'name = "m"\ndt = {dt}\n' + "".join(parts))


def legendre_sizes(*basis, substeps=1024, **more):
    return Sizes("legendre", basis, substeps, **more)


def hermite_sizes(*basis, scale=0.8, centre=0.0, substeps=1, **more):
    rank = len(basis)
    sizes = Sizes("hermite", basis, substeps, scales=(scale,) * rank, centres=(centre,) * rank)
    return replace(sizes, **more)


INCREMENT = 'kind = "increment"'
INPUT = "[inputs.u]\nrange = [-1, 1]\n"
CUBIC = state(reach=3) + sensor(value="x^3", more=INCREMENT)
SHARED = state(drift="0.5*y - x") + state("y", "-y", more="correlation = { x = 0.6 }")
CHAIN = state(drift="y*w/4 - x") + state("y", "0.5*w - y") + state("w", "-w", "1 + 0.1*cos(w)")

DESIGNS = {
    "cubic": (CUBIC, legendre_sizes(30, offline_basis=(36,))),
    "printed": (CUBIC, legendre_sizes(15, substeps=1, offline_basis=(10,), printed=True)),
    "blind": (state(drift="-x"), hermite_sizes(9, centre=None)),
    "walk": (state(reach=40) + sensor(), hermite_sizes(20, scale=0.6, centre=None)),
    "periodic": (
        state(drift="2 - 0.1*x", noise="1 + 0.3*sin(2*t)", reach=12, std=None)
        + '[prior]\ndensity = "exp(-x^4)"\n'
        + sensor(value="x + sin(t)"),
        hermite_sizes(14, scale=0.6, centre=None, slots=5),
    ),
    "horizon": (
        INPUT
        + state(drift="y + 0.2*t")
        + state("y", "-y")
        + sensor(value="x + u", noise="1 + 0.1*y^2")
        + sensor("v", "y", more="correlation = { z = 0.5 }")
        + '[sensors.g]\nlog_likelihood = "-abs(g - y) - log(2)"\n[filter]\nhorizon = 30\n',
        hermite_sizes(13, 10, centres=(None, 0.0), slots=4),
    ),
    "shared": (SHARED + sensor(), legendre_sizes(14, 13)),
    "chain": (CHAIN + sensor(value="x + w"), legendre_sizes(12, 13, 14)),
    "sparse": (CHAIN + sensor(), hermite_sizes(9, 8, 7, sparse=True)),
}


def design_named(name, number_format):
    text, sizes = DESIGNS[name]
    return SpectralDesign(model_of(text), number_format, sizes)


@pytest.mark.parametrize("method", [legendre, hermite])
@pytest.mark.parametrize(
    ("text", "reason", "other"),
    [
        (state().replace("drift", "next"), "steps with `next`", "grid"),
        (state(more="periodic = true"), "x is periodic", "grid"),
        (INPUT + state(drift="u"), "x moves with u", "grid"),
        (state() + state("y", noise="0", std=0), "y is known exactly", "grid"),
        ("".join(state(n, f"-{n}^3") for n in "abcde"), "this model has 5", "particle"),
    ],
)
def test_a_model_is_refused_with_the_reason_and_another_method(method, text, reason, other):
    model = model_of(text)
    with pytest.raises(YaugenError, match=f"{reason}. Use the method {other}") as caught:
        method.choose(model, F32, silent)
    assert str(caught.value).endswith(method.obstacle(model))


def test_legendre_leaves_time_varying_motion_to_hermite():
    model = model_of(state(drift="sin(t)"))
    assert "Use the method hermite" in legendre.obstacle(model)
    assert hermite.obstacle(model) is None


@pytest.mark.parametrize(
    ("method", "text", "options", "message"),
    [
        (legendre, CUBIC, {"variant": "print"}, "Did you mean 'printed'"),
        (legendre, state() + sensor(), {"variant": "printed"}, "z is not one"),
        (legendre, CUBIC, {"sparse": True}, "filter.sparse: only hermite"),
        (legendre, CHAIN, {"basis": [8, 8]}, "one for each of 3 states"),
        (legendre, CHAIN, {"basis": 64}, "propagators would hold"),
        (hermite, CUBIC, {"variant": "printed"}, "filter.variant: only legendre"),
        (hermite, CUBIC, {"basis": 300}, "256 on an axis"),
        (hermite, state(drift="sin(t)"), {"period": 6}, "do not repeat after 6"),
        (hermite, state(reach=1e25), {}, "use the format f64"),
    ],
)
def test_options_that_cannot_work_are_refused(method, text, options, message):
    with pytest.raises(YaugenError, match=message):
        method.choose(with_options(model_of(text), **options), F32, silent)
