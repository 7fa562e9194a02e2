"""The integer grid's C: the reference's bits, no undefined arithmetic and no floating point."""

import re
import subprocess
import sys

import numpy as np
import pytest
from firmware_tools import need, need_avr
from fixed_grid_models import KINDS, design_of, integer_grid
from grid_models import LAYERED, example, sources_of
from soak_driver import soak

from yaugen.codegen.auto.designing import design_filter
from yaugen.codegen.methods.grid.integer import limits, overflow
from yaugen.codegen.methods.grid.integer.reference.kernels import narrow_shares
from yaugen.codegen.model.loading import parse_model, with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.support.errors import YaugenError
from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.host.compiled import CompiledFilter
from yaugen.host.faults import with_faults
from yaugen.host.running import run
from yaugen.host.verification import verify

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]


def assert_same_bits(design, engines, steps):
    (series,) = simulate(design.model, steps, seed=5)
    for verdict in verify(design, with_faults(series, design.model, seed=5), engines):
        assert verdict.matches, verdict
        assert verdict.steps_compared == steps


def written(design, folder):
    for file, text in sources_of(design).items():
        (folder / file).write_text(text)
    return folder / f"{design.model.name}.c"


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_clean_c_with_the_same_bits_and_no_undefined_arithmetic(kind, capfd):
    design = design_of(kind)
    flags = ["-O0", "-fsanitize=undefined", *STRICT]
    assert_same_bits(
        design, {"host": CompiledFilter(design, sources_of(design), ["gcc"], flags)}, 60
    )
    assert "runtime error" not in capfd.readouterr().err


@pytest.mark.parametrize("kind", KINDS)
def test_clang_finds_nothing_to_warn_about_in_c_or_cpp(kind, tmp_path):
    need("clang")
    source = written(design_of(kind), tmp_path)
    for language in (STRICT, ["-x", "c++", "-std=c++11", *STRICT[1:]]):
        subprocess.run(["clang", "-fsyntax-only", *language, source], check=True)


# A compiler that reports each signed `>>` of a negative number, which no sanitizer looks for.
WATCH_SHIFTS = r"""
import re, subprocess, sys
arguments = sys.argv[1:]
for source in [a for a in arguments if a.endswith(".c") and "harness" not in a]:
    code = subprocess.check_output(["clang", "-fPIC", "-S", "-emit-llvm", "-o-", source], text=True)
    code = re.sub(r" +%\d+ = ashr (i\d+) ([^,]+),", r"call void @see_\1(\1 \2)\n\g<0>", code)
    open("watched.ll", "w").write(code + "declare void @see_i32(i32) declare void @see_i64(i64)")
    see = 'void see_i%d(int%d_t v) { if (v < 0) fputs("negative shift", stderr); }'
    includes = "#include <stdint.h>\n#include <stdio.h>\n"
    open("see.c", "w").write(includes + see % (32, 32) + see % (64, 64))
    arguments[arguments.index(source)] = "watched.ll"
    arguments.append("see.c")
sys.exit(subprocess.call(["clang", *arguments]))
"""


@pytest.mark.parametrize(
    ("kind", "planted"),
    [("fixed", False), ("layered", False), ("leapfrog", False), ("sharp", True)],
)
def test_no_negative_number_is_shifted_right(kind, planted, capfd):
    need("clang")
    design = design_of(kind)
    sources = {
        file: text.replace("value < 0 ? ~(~value >> bits) : ", "") if planted else text
        for file, text in sources_of(design).items()
    }
    engine = CompiledFilter(design, sources, [sys.executable, "-c", WATCH_SHIFTS], ["-O0"])
    assert_same_bits(design, {"host": engine}, 30)
    assert ("negative shift" in capfd.readouterr().err) == planted


@pytest.mark.parametrize(("kind", "target"), [("fixed", "cortex-m0"), ("linear", "rv32imc")])
def test_emulated_chips(kind, target):
    design = design_of(kind)
    assert_same_bits(design, {target: EmulatedFilter(design, sources_of(design), target)}, 25)


@pytest.mark.parametrize("kind", ["fixed", "sharp", "no sensors"])
def test_the_same_bits_where_int_has_16_bits(kind):
    need_avr()
    design = design_of(kind)
    small = ["-Os", "-mcall-prologues", "-mrelax"]  # or a window would not fit
    chip = EmulatedFilter(design, sources_of(design), "atmega328p", small)
    assert_same_bits(design, {"avr": chip}, 15)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "four axes"])
def test_nothing_is_narrowed_to_a_16_bit_int(kind, tmp_path):
    need("avr-gcc")
    flags = ["-mmcu=atmega2560", "-fsyntax-only", "-std=gnu99", *STRICT[1:]]
    subprocess.run(["avr-gcc", *flags, written(design_of(kind), tmp_path)], check=True)


@pytest.mark.parametrize("kind", ["fixed general sensor", "layered", "periodic"])
def test_no_floating_point_routine_is_called(kind, tmp_path):
    need("arm-none-eabi-gcc")
    source, compiled = written(design_of(kind), tmp_path), tmp_path / "filter.o"
    chip = ["-mcpu=cortex-m0", "-mthumb", "-ffreestanding"]
    subprocess.run(["arm-none-eabi-gcc", *chip, "-c", source, "-o", compiled], check=True)
    imports = subprocess.check_output(["arm-none-eabi-nm", "-uj", compiled], text=True).split()
    integer = r"__aeabi_(u?[il]div(mod)?|lmul|llsl|llsr|lasr)|mem(cpy|set)"
    assert imports
    assert [name for name in imports if not re.fullmatch(integer, name)] == []


@pytest.mark.parametrize("kind", ["fixed", "linear"])
def test_a_short_soak_under_the_sanitizers(kind):
    design = design_of(kind)
    (series,) = simulate(design.model, 300, seed=3)
    report = soak(design, sources_of(design), series, 6000, fault_every=20)
    assert all(report.status_counts[status] for status in ("BAD_READING", "REJECTED"))


def test_unstable_linear_states_saturate_alike(capfd):
    design = integer_grid(LAYERED.replace("-0.05*bias", "3*bias"), 30)
    (series,) = simulate(design.model, 80, seed=1)
    series.readings[:60] = np.nan
    engine = CompiledFilter(design, sources_of(design), ["gcc"], ["-O0", "-fsanitize=undefined"])
    assert verify(design, series, {"host": engine})[0].matches
    assert "runtime error" not in capfd.readouterr().err


@pytest.mark.parametrize("taps", [4, 6])
def test_no_place_gives_a_kernel_more_gain_than_the_bound_allows(taps):
    shares = narrow_shares(np.linspace(0, limits.UNIT - 1, 4097).astype(np.int64), taps)
    gains = np.abs(shares).sum(axis=-1) / limits.UNIT
    assert gains.max() == pytest.approx(overflow.kernel_gain(taps), rel=1e-7)
    assert shares.sum(axis=-1) == pytest.approx(limits.UNIT, abs=8)


def test_the_total_gives_way_to_passes_that_could_overflow():
    shear = overflow.Pass(gain=1.25, products=4)
    assert overflow.mass_bits([shear] * 6, 1000) == 29  # 1.25^6 < 4 < 1.25^7
    assert overflow.mass_bits([shear] * 7, 1000) == 28
    assert overflow.mass_bits([shear] * 40, 1000) is None


def test_a_grid_too_large_for_the_bound_is_refused(monkeypatch):
    monkeypatch.setattr(overflow, "FEWEST_BITS", 30)
    with pytest.raises(YaugenError, match=r"could overflow.*f32"):
        integer_grid(example("nile"), 77)


def test_the_cubic_sensor_is_cheap_on_small_chips():
    options = {"method": "grid", "format": "fixed", "accuracy": 0.1}
    design, choice = design_filter(with_options(parse_model(example("cubic_sensor")), **options))
    assert choice.score.deviation < 0.1
    chip = EmulatedFilter(design, sources_of(design), "cortex-m0")
    for series in simulate(design.model, 250, seed=1, runs=2):
        chip.init()
        run(design, chip, series)
    cost = chip.footprint()
    assert cost.mean_instructions <= 2500
    assert cost.ram < 2048
    assert cost.flash_whole_api < 32768
