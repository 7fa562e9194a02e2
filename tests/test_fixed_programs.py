"""The fixed-point compiler, against double precision and against the C that it prints."""

import math

import numpy as np
import pytest
from fixed_rig import run_in_c

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import (
    FUNCTIONS,
    Table,
    call,
    constant,
    look_up,
    substitute,
    symbol,
)
from yaugen.codegen.fixed.arithmetic import LIMIT
from yaugen.codegen.fixed.lowering import Output, Variable, interval_of, lower
from yaugen.codegen.fixed.scales import LOG_SCALE, Scale, scale_for

X, Y, Z = map(symbol, "xyz")
COUNT = 2000
STEPS = Table("steps", (-1.0, 0.0, 1e-4, 0.5, 3.0), (1000.0, 1000.5, 1002.0, 1001.0, 1001.0))


def variables(**ranges):
    found = {}
    for level, (name, ends) in enumerate(ranges.items()):
        scale = scale_for(*ends)
        found[name] = Variable(name, scale, *map(scale.word, ends), level % 2)
    return found


def draw(known, seed=0):
    random = np.random.default_rng(seed)
    return {name: random.integers(v.low, v.high, COUNT, endpoint=True) for name, v in known.items()}


def compare(output, known, words):
    """The program's values, and the same in double precision."""
    program = lower({"result": output}, known)
    scale = program.scales["result"]
    found = np.broadcast_to(program(words)["result"], COUNT)
    assert program.bounds["result"][0] <= found.min() <= found.max() <= program.bounds["result"][1]
    exact = evaluate(output.expr, {n: known[n].scale.value(w) for n, w in words.items()})
    return scale.value(found), np.clip(exact, scale.value(output.low), scale.value(output.high))


def function_cases():
    """Of a product, so that no table of one variable can stand in for the function."""
    for name, (count, _) in FUNCTIONS.items():
        for size in (1e-5, 1.0, 6.0):
            low = 0.01 if name in ("log", "sqrt", "pow") else -1.0
            top = min(size, {"asin": 0.999, "acos": 0.999, "tan": 1.5}.get(name, size))
            known = variables(x=(low * top, top), y=(0.5, 1), z=(-size, size))
            yield name, call(name, *(X * Y, Z)[:count]), known


@pytest.mark.parametrize(("name", "expr", "known"), list(function_cases()))
def test_every_function_is_good_to_a_millionth_of_its_range(name, expr, known):
    found, exact = compare(Output(expr), known, draw(known))
    assert np.abs(found - exact).max() <= 1e-6 * np.abs(exact).max()


def random_expression(random, depth):
    if depth == 0:
        return float(random.normal()) * (X, Y, Z)[random.integers(3)] + float(random.normal())
    a, b = (random_expression(random, depth - 1 - int(k and depth > 1)) for k in (0, 1))
    positive = a * a + 0.3
    forms = [
        a + b, a * b, b / positive, call("sin", a), call("cos", a) * b, call("tanh", a),
        call("log", positive), call("sqrt", positive), call("exp", -1 * a * a), call("erfc", a),
        call("max", a, b), call("min", a, b), call("abs", a), call("atan2", b, positive),
        look_up(STEPS, a * 1e-2 + 0.1) - 1001, positive ** 0.7, call("atan", a), call("erf", a),
    ]  # fmt: skip
    return forms[random.integers(len(forms))]


@pytest.mark.parametrize("seed", range(60))
def test_random_expressions_in_random_units(seed):
    random = np.random.default_rng(seed)
    units = 10.0 ** random.integers(-12, 12, 4)
    ranges = {"x": (-2, 2), "y": (1e5 - 1, 1e5 + 1), "z": (0, 3)}
    known = variables(
        **{n: (a * u, b * u) for (n, (a, b)), u in zip(ranges.items(), units, strict=False)}
    )
    plain = {"x": X / units[0], "y": Y / units[1] - 1e5, "z": Z / units[2]}
    expr = units[3] * substitute(random_expression(random, 3), plain)
    words = draw(known, seed)
    found, exact = compare(Output(expr), known, words)
    assert np.abs(found - exact).max() <= 2e-5 * np.abs(exact).max()
    low, high = interval_of(
        expr, {n: tuple(v.scale.value([v.low, v.high])) for n, v in known.items()}
    )
    slack = 1e-6 * np.abs(exact).max()
    assert low - slack <= exact.min() <= exact.max() <= high + slack


def bell(error, std):
    return call("exp", -0.5 * (error / std) ** 2) / (std * math.sqrt(2 * math.pi))


def hard_likelihoods():
    """Each with its ranges, and readings near what the states predict."""
    yield (
        -0.5 * ((Z - X**3) / 0.003) ** 2,
        variables(x=(-9, 9), z=(-750, 750)),
        lambda v, noise: v["x"] ** 3 + 0.003 * noise,
    )
    error = Z - call("sqrt", (X - 1) ** 2 + Y**2)
    yield (
        call("log", 0.9 * bell(error - 0.1, 0.09) + 0.1 * bell(error - 0.3, 0.25)),
        variables(x=(-0.5, 3), y=(-0.5, 3), z=(-30, 30)),
        lambda v, noise: np.hypot(v["x"] - 1, v["y"]) + 0.5 * noise,
    )
    yield (
        call("log", Y * bell(Z - X, 0.01) + (1 - Y) * bell(Z - X, 0.1)),
        variables(x=(-100, 100), y=(0.1, 0.9), z=(-400, 400)),
        lambda v, noise: v["x"] + 0.3 * noise,
    )
    yield (
        -0.5 * Z**2 / call("exp", X) - X / 2,
        variables(x=(-16, 12), z=(-2000, 2000)),
        lambda v, noise: np.exp(v["x"] / 2) * noise,
    )
    yield (
        call("log", 0.5 * call("erfc", (Z - X) * Y)),
        variables(x=(-50, 50), y=(1, 2), z=(-50, 50)),
        lambda v, noise: v["x"] + 3 * noise,
    )
    yield (
        -2 * call("log", 1 + ((Z - X) / 1e-3) ** 2),
        variables(x=(-10, 10), z=(-1000, 1000)),
        lambda v, noise: v["x"] + 1e-3 * noise**3,
    )


@pytest.mark.parametrize(("fit", "known", "reading"), list(hard_likelihoods()))
def test_a_likelihood_is_precise_near_its_top_and_saturates_far_away(fit, known, reading):
    far = draw(known)
    values = {name: known[name].scale.value(words) for name, words in far.items()}
    readings = reading(values, np.random.default_rng(1).normal(size=COUNT))
    near = far | {"z": known["z"].scale.words(readings).clip(known["z"].low, known["z"].high)}
    found, exact = compare(Output(fit, LOG_SCALE), known, near)
    assert np.abs(found - exact).max() < 3e-3
    found, exact = compare(Output(fit, LOG_SCALE), known, far)
    held = exact > -600  # below, double precision underflows
    assert np.abs(found - exact)[held].max(initial=0) < 0.03
    assert np.all(found[~held] < -599)


@pytest.mark.parametrize("gain", [constant(1), Y])
def test_a_ratio_of_two_vanishing_terms(gain):
    """With a second variable, no table can hold it."""
    u = gain * (0.5 - X)
    ratio = 2 * call("exp", -1 * u**2) / (math.sqrt(math.pi) * call("erfc", u))
    known = variables(x=(-20, 40), y=(0.9, 1))
    found, exact = compare(Output(ratio), known, draw(known))
    assert np.abs(found - exact).max() < 1e-6 * exact.max()


def test_a_function_of_one_variable_becomes_a_table_unless_it_has_a_spike():
    known = variables(x=(-3, 3))
    smooth = lower({"f": X / (1 + X**2) + call("exp", X / 3)}, known)
    assert not any(op.kind.startswith("wide") for op in smooth.operations)
    spike = lower({"f": Output(call("exp", -1 * ((X - 0.1234) / 1e-5) ** 2), Scale(2**-20))}, known)
    assert spike({"x": known["x"].scale.word(0.1234)})["f"] == pytest.approx(2**20, rel=1e-5)


def test_a_slow_trend_in_time_costs_the_state_no_precision():
    known = variables(x=(-1, 1)) | {"y": Variable("y", Scale(0.01), 0, LIMIT)}
    words = draw(known) | {"y": np.arange(COUNT)}
    found, exact = compare(Output(0.9 * X + 0.03 * Y, known["x"].scale), known, words)
    assert np.abs(found - exact).max() < 3e-7


def test_a_wide_output_keeps_its_relative_precision():
    known = variables(x=(-1, 1), y=(1, 2), z=(1, 2))
    wanted = {"small": call("exp", 200 * X) / Y, "quarter": 0.25 * (Y / Z)}
    words = draw(known)
    found = lower({n: Output(e, wide=True) for n, e in wanted.items()}, known)(words)
    for name, expr in wanted.items():
        exact = evaluate(expr, {n: known[n].scale.value(w) for n, w in words.items()})
        np.testing.assert_allclose(np.ldexp(1.0 * found[name][0], found[name][1]), exact, rtol=1e-6)


def test_poles_and_bad_arguments_saturate():
    known = variables(x=(-1, 1), y=(-1, 1))
    wanted = {"ratio": Y / X, "log": call("log", X * Y), "root": call("sqrt", X * Y)}
    program = lower({name: Output(expr, LOG_SCALE) for name, expr in wanted.items()}, known)
    assert program({"x": 0, "y": -5}) == {"ratio": -LIMIT, "log": -LIMIT, "root": 0}
    assert program({"x": 5, "y": -5}) == {"ratio": -(2**16), "log": -LIMIT, "root": 0}


def test_what_does_not_change_in_a_loop_is_done_outside_it():
    known = variables(x=(1, 2), y=(1, 2), z=(1, 2))  # only y is inside
    program = lower({"f": Y / (X + Z) + X * Z + call("sin", X)}, known)
    inner = [op.kind for op in program.operations if op.level == 1]
    assert inner == ["load", "clamp", "mul", "sum", "clamp"]


def test_the_c_has_the_same_bits_and_no_undefined_behaviour(tmp_path):
    """Also for words that break the variables' promises."""
    random = np.random.default_rng(5)
    plain = variables(x=(-2, 2), y=(-1, 1), z=(0, 3))
    subjects = [(Output(expr), known) for _, expr, known in function_cases()]
    subjects += [(Output(fit, LOG_SCALE), known) for fit, known, _ in hard_likelihoods()]
    subjects += [(Output(random_expression(random, 3)), plain) for _ in range(20)]
    subjects += [(Output(e, LOG_SCALE), plain) for e in (X / Y, X - Y, constant(2), X**Z, X**101)]
    subjects += [
        (Output(call(f, X / Y), LOG_SCALE), plain) for f in ("sin", "floor", "sign", "exp")
    ]
    text = """{% import "fixed/macros.j2" as c with context %}
        {% for symbol in program.variables %}
        {{ c.load(program, symbol, "(int32_t)in[%d]" % loop.index0) }}
        {% endfor %}
        {{ c.compute(program, 0) }}{{ c.compute(program, 1) }} out[0] = result;"""
    cases, expected = [], []
    for output, known in subjects:
        program = lower({"result": output}, known)
        wild = random.choice([0, 1, -1, LIMIT, -LIMIT, 2**31 - 1, -(2**31)], (len(known), 100))
        words = {n: np.append(w[:300], wild[k]) for k, (n, w) in enumerate(draw(known).items())}
        cases.append((text, {"program": program}, list(words.values())))
        expected.append(program(words)["result"])
    for ours, theirs in zip(expected, run_in_c(tmp_path, cases), strict=True):
        np.testing.assert_array_equal(theirs[:, 0], ours)
