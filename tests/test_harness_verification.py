import json
import shutil
import subprocess
from dataclasses import asdict, replace

import numpy as np
import pytest
from toy_filter import ALLOW_FMA, ToyDesign, toy_series, toy_sources

from yaugen.host.compiled import CompiledFilter
from yaugen.host.differences import first_difference
from yaugen.host.faults import with_faults
from yaugen.host.verification import verify

DESIGN = ToyDesign()


def compiled(*edits):
    return CompiledFilter(DESIGN, toy_sources(DESIGN, *edits))


def verdict_on(*edits):
    return verify(DESIGN, toy_series(), {"host": compiled(*edits)})[0]


def test_each_engine_gets_its_own_verdict():
    engines = {"bad": compiled(("0.3f}", "0.31f}")), "c": compiled(), "python": DESIGN.reference()}
    bad, c, python = verify(DESIGN, with_faults(toy_series(), DESIGN.model, 0), engines)
    assert (bad.matches, bad.difference.word) == (False, "filter.moments[0]")
    assert bad.selftest < 0
    assert (c.matches, c.steps_compared, c.selftest) == (True, 60, 0)
    assert (python.matches, python.selftest) == (True, None)
    assert json.loads(json.dumps(asdict(bad)))["difference"]["step"] == bad.steps_compared


def test_state_that_no_output_shows_is_compared():
    verdict = verdict_on(("/* in step */", "f->steps += f->steps == 17;"))
    assert str(verdict.difference) == (
        "step 17: filter.steps is 18 (0x0000000000000012), "
        "but 17 (0x0000000000000011) in the reference"
    )
    assert (verdict.matches, verdict.selftest) == (False, 0)


@pytest.mark.parametrize(
    ("old", "new", "step", "call", "word"),
    [
        ("f->score = 0;", "f->score = -0.0f;", 0, "init", "filter.score"),
        ("/* in step */", "status |= f->steps == 60;", 60, "step", "status"),
        ("out->std[0] = ", "", 1, "step", "result.std[0]"),
        ("states[0] = f", "states[0] = -f", 1, "peak", "answer[0]"),
        ("+ probability", "- probability", 1, "quantile", "answer"),
        ("/* in probability */", "if (f->steps == 26) return 9;", 26, "probability", "answer"),
        ("state == 0 && is_within(value", "is_within(value", 60, "marginal(-1", "answer"),
        ("std[0] * std[0]", "std[0]", 60, "restart", "filter.moments[1]"),
    ],
)
def test_a_change_in_any_call_is_found(old, new, step, call, word):
    difference = verdict_on((old, new)).difference
    assert (difference.step, difference.word) == (step, word)
    assert difference.call.startswith(call)


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_build_does_not_hide_fused_multiply_add(compiler):
    flags = ["-O2", "-march=native"]
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    macros = subprocess.run([compiler, *flags, "-dM", "-E", "-"], input=b"", capture_output=True)
    if b"FMA" not in macros.stdout:
        pytest.skip("this CPU has no fused multiply-add")
    engines = {
        name: CompiledFilter(DESIGN, toy_sources(DESIGN, *edits), [compiler], flags)
        for name, edits in {"guarded": [], "fused": ALLOW_FMA}.items()
    }
    assert [verdict.matches for verdict in verify(DESIGN, toy_series(), engines)] == [True, False]


def test_update_sensor_is_compared_with_update():
    engine = compiled()
    engine.update_sensor = lambda inputs, sensor, reading: 0
    assert verify(DESIGN, toy_series(), {"c": engine})[0].difference.call == "update_sensor(0)"


def test_a_failed_selftest_alone_is_a_mismatch():
    verdict = verdict_on(("!= means[i]", "== means[i]"))
    assert (verdict.matches, verdict.difference, verdict.selftest) == (False, None, -1)


def test_one_bit_a_wider_type_and_a_missing_word():
    ones = np.ones((2, 3), np.float32)
    nudged = ones.copy()
    nudged[1, 2] = np.nextafter(ones[1, 2], 2)
    found = first_difference(0, "step", {"a": ones}, {"a": nudged})
    assert (found.word, found.actual, found.actual_hex) == ("a[1][2]", "1.0000001", "0x3f800001")
    assert "float64" in first_difference(0, "step", {"a": np.ones((2, 3))}, {"a": ones}).expected
    assert first_difference(0, "step", {"a": ones}, {}).actual == "absent"


def test_faults_are_seeded_and_of_every_kind():
    clean = toy_series(200)
    series, again, other = (with_faults(clean, DESIGN.model, seed) for seed in (3, 3, 4))
    assert series.readings.tobytes() == again.readings.tobytes() != other.readings.tobytes()
    assert np.array_equal(clean.readings, toy_series(200).readings)
    present = (series.present[:, None] >> np.arange(2) & 1).astype(bool)
    assert set(present[np.isnan(series.readings)]) == {False, True}
    assert {np.inf, -np.inf, 1e30} <= set(series.readings.flat)
    assert np.isnan(series.inputs).any()
    assert {-2, 2} <= set(series.inputs.flat)
    assert (series.readings[1:] == series.readings[:-1]).sum() > 5
    assert np.abs(np.diff(series.truth[:, 0])).max() > 1
    assert series.gaps.any()
    assert np.allclose(np.diff(series.t), (series.gaps[1:] + 1) * DESIGN.model.dt)


@pytest.mark.parametrize("rows", [0, 1, 2, 5])
def test_short_logs(rows):
    series = with_faults(toy_series(rows), DESIGN.model, 0)
    (verdict,) = verify(DESIGN, series, {"host": compiled()})
    assert (verdict.matches, verdict.steps_compared) == (True, rows)


def test_faults_for_a_model_without_inputs():
    series = replace(toy_series(), inputs=np.zeros((60, 0)))
    assert with_faults(series, replace(DESIGN.model, inputs=()), 0).inputs.shape == (60, 0)
