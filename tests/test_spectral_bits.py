"""The generated C of the spectral methods against their reference."""

import shutil
import subprocess

import numpy as np
import pytest
from test_spectral_models import DESIGNS, design_named

from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32, F64
from yaugen.host.compiled import CompiledFilter
from yaugen.host.faults import with_faults
from yaugen.host.verification import verify

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-pedantic", "-Werror"]


def assert_same_bits(design, engine, steps):
    (series,) = simulate(design.model, steps, seed=3)
    for log in (series, with_faults(series, design.model, seed=4)):
        (verdict,) = verify(design, log, {"engine": engine}, query_every=15)
        assert verdict.matches, verdict


@pytest.mark.parametrize(
    ("name", "number_format"),
    [*((name, F32) for name in DESIGNS), ("printed", F64), ("periodic", F64), ("sparse", F64)],
)
def test_the_host_gives_the_bits_of_the_reference(name, number_format):
    design = design_named(name, number_format)
    engine = CompiledFilter(design, render_sources(design), flags=["-O1", "-std=c99", *STRICT[:-1]])
    assert_same_bits(design, engine, 45)


@pytest.mark.parametrize("target", ["cortex-m4f", "cortex-m0", "rv32imc"])
def test_a_chip_gives_the_bits_of_the_reference(target):
    pytest.importorskip("unicorn")
    from yaugen.firmware_sim.emulated import EmulatedFilter

    design = design_named("periodic", F32)
    assert_same_bits(design, EmulatedFilter(design, render_sources(design), target), 20)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_c_has_no_warnings(name, tmp_path):
    design = design_named(name, F32)
    for file, text in render_sources(design).items():
        (tmp_path / file).write_text(text)
    commands = [["gcc", "-std=c99"], ["clang", "-std=c99"], ["clang", "-x", "c++"]]
    if not (found := [command for command in commands if shutil.which(command[0])]):
        pytest.skip("needs gcc or clang")
    for command in found:
        source = f"{design.model.name}.c"
        done = subprocess.run(
            [*command, *STRICT, "-fsyntax-only", source], cwd=tmp_path, capture_output=True
        )
        assert not done.returncode, done.stderr.decode()


def test_a_lost_window_finds_the_state_again_in_both():
    design = design_named("walk", F32)
    engines = design.reference(), CompiledFilter(design, render_sources(design))
    none, far = np.zeros(0, np.float32), np.float32([31.0])
    statuses = 0
    for _ in range(25):
        (status, result), (c_status, c_result) = (each.step(none, far, 1) for each in engines)
        assert (status, result.tobytes()) == (c_status, c_result.tobytes())
        statuses |= status
    assert statuses & Status.LOST
    assert status == 0
    assert result["mean"][0] == pytest.approx(31, abs=0.05)
