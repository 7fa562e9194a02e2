import json

import pytest
from yau_models import EXAMPLES, chain, model

from yaugen import YaugenError
from yaugen._inspect import inspect
from yaugen.codegen.analysis import symbolic
from yaugen.codegen.methods.registry import method_named
from yaugen.codegen.model.loading import load_model


def report(system, capsys, depth=50):
    inspect(system, True, depth)
    return json.loads(capsys.readouterr().out)


def text(system, capsys):
    inspect(system, False, 50)
    printed = capsys.readouterr().out
    prose = [line for line in printed.splitlines() if "yaugen generate" not in line]  # has a path
    assert max(map(len, prose)) <= 100
    return " ".join(printed.split())


def test_example_3_3(capsys):
    system = load_model(EXAMPLES / "yau_lai.toml")
    found = report(system, capsys)
    assert (found["kind"], found["reason"], found["wong"]) == ("Benes", None, [[0]])
    assert found["eta_coefficients"] == {"matrix": [[2]], "vector": [1], "constant": 2.25}
    assert found["methods"]["direct"] == {"applies": True, "reason": None}
    assert all(c["holds"] and c["decided"] == "symbolic" for c in found["conditions"].values())
    printed = text(system, capsys)
    for part in ("Yau system", "2*x^2 + x + 9/4", "A' = 2*A^2 - 2*A - 1/2", "1, x, D_x, L0"):
        assert part in printed


def test_the_cubic_sensor(capsys):
    system = load_model(EXAMPLES / "cubic_sensor.toml")
    found = report(system, capsys)
    assert (found["kind"], found["algebra"]["finite"]) == ("general", False)
    assert found["conditions"]["C3"]["term"] == "x^3"
    assert found["methods"]["grid"]["applies"]
    assert not found["methods"]["direct"]["applies"]
    printed = text(system, capsys)
    assert all(part in printed for part in ("sensors.dy.value: x^3", "not direct", "Ocone"))


def test_ten_states_are_for_direct_or_for_a_grid_with_nine_of_them_linear(capsys):
    found = report(chain(10), capsys)
    assert (found["kind"], found["algebra"]["dimension"]) == ("Yau", 22)
    assert found["methods"]["direct"]["applies"]
    assert found["methods"]["grid"]["applies"]
    assert "at most" in method_named("grid").obstacle(chain(22))


def test_a_numerical_verdict_is_flagged(capsys, monkeypatch):
    monkeypatch.setattr(symbolic, "MOST_CALLS", 10)
    printed = text(model({"x": "1 - 2/(1 + exp(2*x))"}, reach=10.5), capsys)
    assert "rests on a numerical test" in printed
    assert "C3 holds (numerical)" in printed


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_text_and_json_agree_on_every_example(path, capsys):
    system = load_model(path)
    found, printed = report(system, capsys, depth=2), text(system, capsys)
    fitting = [name for name, method in found["methods"].items() if method["applies"]]
    assert f"Methods that apply: {', '.join(fitting)}" in printed
    assert (found["kind"] == "general") == ("a general system" in printed) == bool(found["reason"])


def test_a_negative_depth_is_refused():
    with pytest.raises(YaugenError, match="--depth"):
        inspect(chain(2), False, -1)


@pytest.mark.parametrize(
    ("name", "nonlinear", "wide", "expect"),
    [
        ("nile", [], False, "one Gaussian"),
        ("benes", ["x"], False, "exact"),
        ("cubic_sensor", ["x"], False, "grid"),
        ("pendulum", ["angle"], True, "sum of Gaussians"),
        ("battery", ["soc"], True, "grid"),
        ("uwb", ["x", "y"], True, "grid"),
        ("uwb_odometry", ["x", "y", "heading"], True, "sum of Gaussians"),
    ],
)
def test_the_report_begins_with_the_filter_to_expect(name, nonlinear, wide, expect, capsys):
    system = load_model(EXAMPLES / f"{name}.toml")
    answer = report(system, capsys, depth=1)["answer"]
    assert (answer["nonlinear_states"], answer["wide_start"]) == (nonlinear, wide)
    assert (answer["expect"], answer["kalman_is_exact"]) == (expect, name == "nile")
    assert answer["command"].startswith("yaugen generate ")
    assert text(system, capsys).startswith(answer["text"])


@pytest.mark.parametrize(("mean", "std"), [(0, 0.2), (3.1, 0.2), (0, 2)])
def test_the_width_of_the_prior_decides_between_one_gaussian_and_more(mean, std, capsys):
    angle = {"range": '["-pi", "pi"]', "periodic": "true", "prior": f"{{mean={mean}, std={std}}}"}
    keys = {"x": angle, "y0": {"noise": 0.01}, "y1": {"noise": 0.01}}
    system = model({"x": "0"}, ["sin(x)", "cos(x)"], noise=0.01, keys=keys)
    answer = report(system, capsys, depth=1)["answer"]
    assert (answer["wide_start"], answer["bends_while_tracking"]) == (std > 1, False)
    assert (answer["expect"] == "one Gaussian") == (std < 1)


def test_a_model_that_cannot_be_simulated_still_gets_a_report(capsys):
    answer = report(model({"x": "-1e7*x"}, ["x^3"]), capsys, depth=1)["answer"]
    assert (answer["wide_start"], answer["nonlinear_states"]) == (None, ["x"])


def test_slips_are_shown(capsys):
    system = model({"x": "-x"}, extra="[inputs.u]\nrange = [0, 1]")
    (slip,) = report(system, capsys)["slips"]
    assert f"Likely slips - {slip}" in text(system, capsys)
