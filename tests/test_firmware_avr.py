import numpy as np
import pytest
from firmware_tools import cubic_sensor, need_avr
from toy_filter import ToyDesign, toy_series, toy_sources

from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F64
from yaugen.codegen.support.errors import YaugenError
from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.host.faults import with_faults
from yaugen.host.running import run
from yaugen.host.verification import verify

TOY = ToyDesign()


@pytest.fixture(autouse=True)
def tools():
    pytest.importorskip("elftools")
    need_avr()


def toy(*edits, **options):
    return EmulatedFilter(TOY, toy_sources(TOY, *edits), "atmega328p", **options)


def footprint(code="", place="/* in step */"):
    engine = toy((place, code))
    run(TOY, engine, toy_series(3))
    engine.probability(0, 0, 1)
    return engine.footprint()


def test_a_struct_without_padding_matches():
    engine = toy()
    (verdict,) = verify(TOY, with_faults(toy_series(), TOY.model, 0), {"avr": engine})
    assert (verdict.matches, verdict.selftest) == (True, 0)
    assert (engine.footprint().filter_struct, TOY.struct_type.itemsize) == (20, 24)


@pytest.mark.parametrize("number_format", ["f32", "fixed"])
def test_cubic_sensor_runs_with_its_tables_in_flash(number_format):
    design = cubic_sensor(number_format)
    series = with_faults(simulate(design.model, 40, seed=1)[0], design.model, seed=1)
    engine = EmulatedFilter(design, render_sources(design), "avr", ["-Os", "-std=gnu11"])
    (verdict,) = verify(design, series, {"avr": engine})
    assert (verdict.matches, verdict.steps_compared, verdict.selftest) == (True, 40, 0)
    assert engine.footprint().static_data < 128
    assert engine.footprint().ram < 1024


def test_a_larger_chip_runs_what_the_small_one_cannot_hold():
    ballast = ("/* in step */", '__asm__ volatile(".rept 35000\\n nop\\n .endr");')
    room = ("/* in predict */", "volatile char room[5000]; room[f->steps] = 0;")
    engine = EmulatedFilter(TOY, toy_sources(TOY, ballast, room), "atmega1284p")
    assert verify(TOY, toy_series(3), {"avr": engine})[0].matches
    assert engine.footprint().flash > 70_000
    assert engine.footprint().stack > 5000


def test_iso_c_keeps_the_tables_in_ram():
    design = cubic_sensor("f32")
    engine = EmulatedFilter(design, render_sources(design), "atmega1284p", ["-Os", "-std=c99"])
    assert engine.footprint().static_data > 1000


def test_a_plain_pointer_into_a_table_does_not_compile():
    design = cubic_sensor("f32")
    sources = render_sources(design)
    sources["cubic_sensor.c"] += "const float *plain(void) { return cubic_sensor_test_readings; }"
    with pytest.raises(YaugenError, match="addr-space-convert"):
        EmulatedFilter(design, sources, "atmega328p")


def test_all_32_bits_of_present_and_of_the_status_arrive():
    engine = toy(("/* in step */", "status |= present;"))
    assert engine.step(np.zeros(1), np.zeros(2), 0x8765_4320)[0] == 0x8765_4320


def test_the_selftest_gives_its_sign_and_spares_the_filter():
    engine = toy(("return -1 - i;", "return 0;"), ("return 0;\n}", "return -3;\n}"))
    run(TOY, engine, toy_series(5))
    assert engine.selftest() == -3
    assert engine.state()["steps"] == 5


def test_instructions_and_cycles_of_a_known_loop():
    loop = '__asm__ volatile("ldi r18, {}\\n1: dec r18\\nbrne 1b" ::: "r18");'
    short, long = footprint(loop.format(10)), footprint(loop.format(110))
    assert long.max_instructions - short.max_instructions == 100 * 2
    assert long.max_cycles - short.max_cycles == 100 * 3  # a branch that is taken has two
    assert long.mean_cycles - short.mean_cycles == pytest.approx(100 * 3)


@pytest.mark.parametrize("size", [200, 240, 300])
def test_stack_depth_is_exact_wherever_the_pointers_high_byte_changes(size):
    code = "volatile char room[{}]; room[f->steps] = 0;"
    assert footprint(code.format(size + 100)).stack - footprint(code.format(size)).stack == 100


def test_constants_cost_ram_unless_they_are_in_flash():
    code = "static const {} char big[600] = {{1}}; if (big[f->steps]) f->steps = 0;"
    plain, in_ram, in_flash = (
        footprint(),
        footprint(code.format("")),
        footprint(code.format("__flash")),
    )
    assert in_ram.static_data - plain.static_data == 600
    assert in_flash.static_data == plain.static_data
    for used in (in_ram, in_flash):
        assert 600 <= used.flash - plain.flash < 760


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("*(volatile char *)0xF000 = 1;", "step faulted"),
        ("((void (*)(void))0x3000)();", "step faulted"),
        ("for (;;) {}", "did not return within 100,000 instructions"),
        ("char *volatile room = __builtin_alloca(2000); *room = 0;", "stack of step does not fit"),
    ],
    ids=["write", "jump", "runaway", "stack"],
)
def test_a_fault_is_a_reported_failure(code, message):
    engine = toy(("/* in step */", f"if (f->steps == 3) {{ {code} }}"), call_limit=100_000)
    (verdict,) = verify(TOY, toy_series(), {"avr": engine})
    assert verdict.failure.startswith("step 3: ")
    assert message in verdict.failure
    assert verify(TOY, toy_series(2), {"avr": engine})[0].matches


def test_what_does_not_fit_gets_its_sizes(monkeypatch):
    code = "static const {} char big[{}] = {{1}}; if (big[f->steps]) f->steps = 0;"
    with pytest.raises(YaugenError, match=r"32,768 bytes of flash .* init and step take 3\d,"):
        footprint(code.format("__flash", 32000))
    with pytest.raises(YaugenError, match=r"2,048 bytes of RAM.* constants 2,\d"):
        footprint(code.format("", 2100))
    with pytest.raises(YaugenError, match="`double` has 32 bits"):
        EmulatedFilter(ToyDesign(F64), toy_sources(ToyDesign(F64)), "atmega328p")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(YaugenError, match="apt-get install gcc-avr"):
        toy()


def test_avr_libc_rounds_as_numpy_does():
    operations = [f"if (state == {i}) return low {sign} high;" for i, sign in enumerate("+-*/")]
    engine = toy(("/* in probability */", " ".join(operations)))
    random, shape, tiny = np.random.default_rng(0), (2, 1000), np.finfo(np.float32).tiny
    anything = random.integers(2**32, size=shape, dtype=np.uint32).view(np.float32)
    ordinary = random.normal(size=shape).astype(np.float32)
    ties = [ordinary[0], 3 * np.float32(2) ** random.integers(-26, 3, shape[1]).astype(np.float32)]
    a, b = np.hstack([anything, ordinary, ties, [ordinary[0] * tiny, ordinary[1]]])
    with np.errstate(all="ignore"):
        answers = [a + b, a - b, a * b, a / b]
    for operation, expected in enumerate(answers):
        actual = np.array([engine.probability(operation, *pair) for pair in zip(a, b, strict=True)])
        assert np.array_equal(np.isnan(actual), np.isnan(expected))
        apart = np.abs(actual.view(np.uint32).astype(int) - expected.view(np.uint32))
        # A fault of avr-libc: a subnormal quotient can be one bit off.
        allowed = (np.abs(expected) < tiny) & (operation == 3)
        assert np.all((apart <= allowed) | np.isnan(expected))
