import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.support.errors import YaugenError

GOOD = """name = "cart"
dt = 0.1
[constants]
drag = 0.5
[inputs.u]
range = [-1, 1]
[tables.f]
x = [0, 1, 2]
y = [0, 1, 4]
[states.x]
drift = "v"
noise = 0.1
range = [-5, 5]
prior = "uniform"
[states.v]
drift = "u - drag*v"
noise = 0.2
range = [-2, 2]
prior = { mean = 0, std = 1 }
[sensors.z]
value = "f(x)"
noise = 0.3
"""
SENSOR = 'value = "f(x)"\nnoise = 0.3'


def state(name, more=""):
    return f'[states.{name}]\ndrift = 0\nnoise = 1\nrange = [0, 1]\nprior = "uniform"\n{more}\n'


def edited(old, new):
    assert old in GOOD
    return GOOD.replace(old, new, 1) if old else GOOD + new


# The text to replace (or nothing, to append), its replacement, the place named, and the advice.
MISTAKES = [
    ('"v"', "v", "line 11", "in quotes"),
    ('"v"', "\u201cv\u201d", "line 11", "curly quotes"),
    ("0.5", "0,5", "line 4", "with a point"),
    ("0.5", ".5", "line 4", "both sides"),
    ("", state("x"), "line 23", "already defined"),
    ("[states.x]", "[state.x]", "state", "'states'"),
    ("noise = 0.1", "nosie = 0.1", "states.x.nosie", "'noise'"),
    ("std = 1", "sigma = 1", "states.v.prior.sigma", "'std'"),
    ("", "dt = 1", "sensors.z.dt", "top of the file"),
    ("[states.x]", "[[states.x]]", "states.x", "[states.x]"),
    ("dt = 0.1", "", "dt", "missing"),
    ("dt = 0.1", "dt = 0", "dt", "above zero"),
    ("dt = 0.1", "dt = true", "dt", "a number"),
    ("dt = 0.1", 'dt = "2*dt"', "dt", "cannot be used here"),
    ("0.5", "nan", "constants.drag", "finite"),
    ("0.5", "9" * 400, "constants.drag", "finite"),
    ("0.5", '"1/0"', "constants.drag", "division by zero"),
    ("0.5", '"later"\nlater = 1', "constants.drag", "defined earlier"),
    ("drag*v", "darg*v", "states.v.drift", "'drag'"),
    ("drag*v", "z", "states.v.drift", "'z' is a sensor"),
    ('"cart"', '"my cart"', "name", "'my_cart'"),
    ('"cart"', '"cart\\n"', "name", "'cart'"),
    ('"cart"', '"_cart"', "name", "'cart'"),
    ('"cart"', '"double"', "name", "keyword"),
    ("[inputs.u]", '[inputs."u */"]', "inputs.u */", "ASCII"),
    ("[inputs.u]", '[inputs."\u03b8"]', "inputs.\u03b8", "ASCII"),
    ("[sensors.z]", "[sensors.x]", "sensors.x", "already a state"),
    ("[sensors.z]", "[sensors.x_std]", "sensors.x_std", "column of the output"),
    ("[sensors.z]", "[sensors.status]", "sensors.status", "column of the output"),
    ("[inputs.u]", "[inputs.t]", "inputs.t", "the time"),
    ("drag =", "pi =", "constants.pi", "built-in"),
    ("[tables.f]", "[tables.exp]", "tables.exp", "a function"),
    ('drift = "u', 'next = "u', "states.v.next", "mixed with states.x.drift"),
    ('drift = "v"', "", "states.x", "Add drift"),
    ("[-5, 5]", "[5, 5]", "states.x.range", "empty"),
    ("[-5, 5]", "[-5, 5, 5]", "states.x.range", "[low, high]"),
    ("[-5, 5]", "[-inf, 5]", "states.x.range", "finite"),
    ('"uniform"', '"flat"', "states.x.prior", '"uniform"'),
    ('prior = "uniform"', "", "states.x.prior", "missing"),
    ("mean = 0", "mean = 50", "states.v.prior", "no mass"),
    ("mean = 0, std = 1", "mean = 2.1, std = 0", "states.v.prior", "no mass"),
    ("std = 1", "std = -1", "states.v.prior.std", "positive"),
    ("", "[prior]\ndensity = 0", "prior.density", "no mass"),
    ("", '[prior]\ndensity = "max(x - 6, 0)"', "prior.density", "no mass"),
    ("", '[prior]\ndensity = "exp(-(x - 100)^2)"', "prior.density", "no mass"),
    ("", '[prior]\ndensity = "-x^2"', "prior.density", "not its logarithm"),
    ("", '[prior]\ndensity = "sqrt(x)"', "prior.density", "not finite at x = -"),
    ("", '[prior]\ndensity = "1/(x - 0.3)^2"', "prior.density", "not finite at x = 0.3."),
    ("", '[prior]\ndensity = "exp(-v^2)"', "states.v.prior", "Remove one"),
    ("", '[prior]\ndensity = "u"', "prior.density", "'u' is an input"),
    ("noise = 0.1", "noise = -0.1", "states.x.noise", "zero or more"),
    ("noise = 0.1", 'noise = "0.999 + u"', "states.x.noise", "negative at u = -"),
    ("noise = 0.1", 'noise = "cos(t)"', "states.x.noise", "negative at t = "),
    ("noise = 0.3", 'noise = "abs(x)"', "sensors.z.noise", "at x = 0."),
    ("f(x)", "log(x + 5)", "sensors.z.value", "not finite at x = -5."),
    ("drag*v", "1/(x - 0.123)", "states.v.drift", "not finite at x = 0.123,"),
    ("drag*v", "tan(v)", "states.v.drift", "1.5708"),
    (SENSOR, 'log_likelihood = "-x^2"', "sensors.z.log_likelihood", "Write z for it"),
    (SENSOR, 'log_likelihood = "log(x) - z^2"', "sensors.z.log_likelihood", "at x = -"),
    (SENSOR, 'log_likelihood = "z*x"\nvalues = [1, 1]', "sensors.z.values", "each once"),
    ("", 'log_likelihood = "-z^2"', "sensors.z.value", "Remove it"),
    ("", 'kind = "rate"', "sensors.z.kind", '"increment"'),
    ("", "gate = 0", "sensors.z.gate", "above zero"),
    ("", "period = true", "sensors.z.period", "2*pi"),
    ("", "correlation = { x = 0.5 }", "sensors.z.correlation.x", "not another"),
    ("", state("w", "correlation = { x = 1 }"), "states.w.correlation.x", "between -1 and 1"),
    ("", state("w", "correlation = { x = 0.8, v = 0.8 }"), "states.w.correlation", "definite"),
    (
        "",
        state("a", "correlation = { b = 0.1 }") + state("b", "correlation = { a = 0.2 }"),
        "states.b.correlation.a",
        "State it once",
    ),
    ("[0, 1, 2]", "[0, 1, 1]", "tables.f.x", "point 3"),
    ("[0, 1, 2]", "[0, 1]", "tables.f.y", "a y for each x"),
    ("", "[filter]\naccuracy = 5", "filter.accuracy", "0.001 to 1"),
    ("", "[filter]\nnodes = 20.5", "filter.nodes", "whole"),
    ("", "[filter]\nnodes = [8, 8, 8]", "filter.nodes", "each axis"),
    ("", '[filter]\nwindow = "yes"', "filter.window", "true or false"),
    ("", '[filter]\naxes = ["X"]', "filter.axes", "'x'"),
    ("", "".join(state(f"s{i}") for i in range(23)), "states", "limit is 24"),
    ("", "".join(f"[sensors.s{i}]\n" for i in range(32)), "sensors", "limit is 32"),
    ("[0, 1, 2]", "[" + f'"1{" " * 40_000}",' * 6 + "]", "tables.f.x[4]", "200000 characters"),
    ("[0, 1, 2]", "[" + "0," * 65_537 + "]", "tables.f.x", "at most 65536"),
]


@pytest.mark.parametrize(
    ("old", "new", "place", "advice"), MISTAKES, ids=[f"{m[2]} {m[3]}" for m in MISTAKES]
)
def test_a_mistake_names_the_file_the_key_and_the_cure(old, new, place, advice):
    with pytest.raises(YaugenError) as caught:
        parse_model(edited(old, new), "cart.toml")
    assert str(caught.value).startswith(f"cart.toml: {place}: ")
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"uniform"', '"Uniform"'),
        ("f(x)", "atan(1/(x - 0.123))"),
        ("f(x)", "(x - 0.123)/abs(x - 0.123)"),
        ("noise = 0.1", 'noise = "sin(pi*(x + 15)/10)^2 - sin(pi)"'),
        ("", '[prior]\ndensity = "exp(-(x - 20)^2)"'),
        ("drag = 0.5", '"\u03c3" = 1\ndrag = "\u03c3/2"'),
    ],
)
def test_near_misses_load(old, new):
    assert parse_model(edited(old, new)).name == "cart"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("#" * 3_000_000, "2 MiB"),
        ("a = " + "[" * 100_000, "nest too deep"),
        ("a." * 500_000 + "a = 1", "nest too deep"),
        ("a = " + "1" * 100_000, "too many digits"),
        ("", "name: missing"),
    ],
    ids=lambda value: value[:16],
)
def test_extreme_files_are_refused(text, advice):
    with pytest.raises(YaugenError, match=advice):
        parse_model(text)


ODD_VALUES = ["0", "-1", "1e300", "1e-300", "[]", "{}", "[[1]]", "true", '""', '"x"', "1979-05-27"]


@settings(max_examples=300)
@given(st.sampled_from(GOOD.splitlines()), st.sampled_from(ODD_VALUES) | st.text(max_size=8))
def test_any_value_is_loaded_or_refused(line, value):
    try:
        outcome = parse_model(edited(line, f"{line.partition('=')[0]} = {value}"), "m:").source
    except YaugenError as error:
        outcome = str(error)
    assert outcome.startswith("m:")
