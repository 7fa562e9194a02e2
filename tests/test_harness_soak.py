import shutil

import pytest
from soak_driver import soak
from toy_filter import ToyDesign, toy_series, toy_sources

from yaugen.codegen.numerics.formats import F32, F64
from yaugen.codegen.support.errors import YaugenError
from yaugen.host.running import run

DESIGN = ToyDesign()
pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="the sanitizers need gcc or clang")


@pytest.mark.parametrize("number_format", [F32, F64], ids=lambda f: f.name)
def test_without_faults_it_is_the_log_repeated(number_format):
    design = ToyDesign(number_format)
    reference, series = design.reference(), toy_series()
    expected = [(60 * n, run(design, reference, series)[0]["log_likelihood"][-1]) for n in (1, 2)]
    report = soak(design, toy_sources(design), series, 120, fault_every=0, checkpoints=2)
    assert list(report.checkpoints) == expected
    assert not any(report.status_counts.values())


def test_faults_reach_the_filter_and_a_stall_shows():
    stall = ("f->score -=", "if (f->steps < 25000) f->score -=")
    report = soak(DESIGN, toy_sources(DESIGN, stall), toy_series(), 50_000, fault_every=20)
    seen = {name for name, count in report.status_counts.items() if count}
    assert seen == {"BAD_READING", "BAD_INPUT", "BAD_ARGUMENT"}
    assert report.faults == pytest.approx(50_000 / 20, rel=0.1)
    assert report.rates[0] < report.rates[-1] == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("!is_within(reading, 1000)", "reading > 1000 || reading < -1000", "mean is -?nan"),
        (" && is_within(value, 99)", "", "marginal is"),
        ("/* in predict */", "f->steps += (int)inputs[0];", "outside the range of representable"),
        ("/* in predict */", "f->score += inputs[1] > 0;", "AddressSanitizer"),
    ],
)
def test_it_fails_on(old, new, message):
    with pytest.raises(YaugenError, match=message):
        soak(DESIGN, toy_sources(DESIGN, (old, new)), toy_series(), 50_000)
