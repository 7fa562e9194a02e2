from contextlib import closing

import pytest
from firmware_tools import CORES, cubic_sensor, need, need_avr
from toy_filter import ALLOW_FMA, ToyDesign, toy_series, toy_sources

from yaugen._bench import Bench
from yaugen._verify import check_targets
from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import silent

pytest.importorskip("unicorn")
TOY = ToyDesign()
GCC = "arm-none-eabi-gcc"


def check(cc, *targets, design=TOY, sources=None, series=None):
    need(cc.split()[0])
    with closing(Bench(targets, cc)) as bench:
        sources = sources or toy_sources(design)
        return check_targets(design, sources, bench, series or toy_series(20), silent)


def test_arm_gcc_at_plain_o2_matches_on_every_cortex():
    design, targets = cubic_sensor("f32"), [name for name in CORES if "cortex" in name]
    (series,) = simulate(design.model, 20, seed=1)
    sources = render_sources(design)
    checks = check(f"{GCC} -O2", *targets, design=design, sources=sources, series=series)
    assert [(each.target, each.problem) for each in checks] == [(name, None) for name in targets]
    m0, m3, m4, *_ = checks
    assert m0.mean_instructions > m3.mean_instructions > 5 * m4.mean_instructions > 0
    assert m4.compiler == f"{GCC} -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -O2"
    assert 0 < m4.flash < m4.flash_whole_api
    assert m4.ram == design.struct_type.itemsize + design.result_type.itemsize + m4.stack


def test_arm_gcc_fuses_unless_the_source_forbids_it():
    (fused,) = check(f"{GCC} -O2", "cortex-m4f", sources=toy_sources(TOY, *ALLOW_FMA))
    assert "filter.moments" in fused.problem


@pytest.mark.parametrize(
    ("cc", "target"),
    [
        (f"{GCC} -Os -flto -mcpu=cortex-m0plus", "cortex-m0"),
        (f"{GCC} -O2 -mcpu=cortex-m3 -std=c99 -Wall -Wextra -pedantic -Werror", "cortex-m3"),
        (f"{GCC} -O3 -mcpu=cortex-m4 -mfloat-abi=softfp --specs=nano.specs", "cortex-m4f"),
        (f"{GCC} -O2 -mcpu=cortex-m7 -mfloat-abi=hard -mfpu=fpv5-sp-d16", "cortex-m7"),
        (f"{GCC} -g -mcpu=cortex-m33 -mfloat-abi=hard -x c++", "cortex-m33"),
        ("clang -O2 --target=thumbv7em-none-eabihf -mcpu=cortex-m4", "cortex-m4f"),
        ("clang -O2 --target=riscv32 -march=rv32imfc -mabi=ilp32f", "rv32imfc"),
        ("avr-gcc -Os -flto -mmcu=atmega328p -mcall-prologues -mrelax", "atmega328p"),
        ("gcc -O3", "host"),
    ],
)
def test_the_flags_choose_the_target(cc, target):
    if "avr" in cc:
        need_avr()
    (found,) = check(cc)
    assert (found.target, found.problem, found.compiler) == (target, None, cc)
    assert target == "host" or found.flash < found.flash_whole_api


def test_the_users_flags_count(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sources = toy_sources(TOY, ("/* in step */", "f->steps += EXTRA;"))
    for extra, matches in ((0, True), (1, False)):  # a cached build would miss the change
        (tmp_path / "config.h").write_text(f"#define EXTRA {extra}\n")
        assert check(f"{GCC} -include config.h", "cortex-m3", sources=sources)[0].matches == matches
    (hard,), (soft,) = (check(f"{GCC} -O2 {f}", "cortex-m4f") for f in ("", "-mfloat-abi=soft"))
    assert soft.mean_instructions > 5 * hard.mean_instructions


def test_tables_in_a_section_of_the_users_are_loaded_and_counted():
    edit = ("table[3] =", 'table[3] __attribute__((section(".mine"))) =')
    (usual,) = check(GCC, "cortex-m4f")
    (moved,) = check(GCC, "cortex-m4f", sources=toy_sources(TOY, edit))
    assert moved.matches
    assert moved.flash == pytest.approx(usual.flash, abs=4)


@pytest.mark.parametrize(
    ("cc", "targets", "message"),
    [
        (f"{GCC} -O2", [], "names no chip. Add --target with one of cortex-m0"),
        (f"{GCC} -mcpu=cortex-a9", [], "not emulated"),
        (f"{GCC} -mcpu=cortex-m55", [], "not emulated"),
        (f"{GCC} -mcpu=cortex-m0", ["cortex-m4f"], "builds for cortex-m0, and the target is"),
        (GCC, ["rv32imc"], "builds for Arm, so not for rv32imc"),
        (GCC, ["host"], "builds for Arm, so not for the host"),
        (f"{GCC} --no-such-flag", ["cortex-m0"], "no-such-flag"),
        ("gcc", ["cortex-m0"], "builds for this computer.*arm-none-eabi-gcc"),
        ("gcc -fsanitize=undefined,address", [], "Leave that flag out"),
        ("gcc 'open", [], "cannot be read"),
        ("true", [], "neither gcc nor clang"),
        ("avr-gcc -mmcu=attiny85", [], "not emulated"),
    ],
)
def test_a_compiler_that_cannot_serve_is_refused_at_once(cc, targets, message):
    need(cc.split()[0])
    with pytest.raises(YaugenError, match=message):
        Bench(targets, cc)


def test_other_mistakes():
    for options, message in [
        ({"cc": "no-such-compiler -O2"}, "There is no compiler 'no-such-compiler'"),
        ({"cc": " "}, "is empty"),
        ({"baud": 9600}, "needs a port"),
        ({"targets": ["atmega328"]}, "Did you mean 'atmega328p'"),
    ]:
        with pytest.raises(YaugenError, match=message):
            Bench(**options)
