import numpy as np
import pytest
from firmware_tools import CORES, ONE_OF_EACH_KIND
from toy_filter import ALLOW_FMA, ToyDesign, toy_series, toy_sources

from yaugen.codegen.numerics.formats import F32, F64
from yaugen.codegen.support.errors import YaugenError
from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.host.faults import with_faults
from yaugen.host.verification import verify

pytest.importorskip("unicorn")
DESIGN = ToyDesign()
every_target = pytest.mark.parametrize("target", CORES)
every_kind = pytest.mark.parametrize("target", ONE_OF_EACH_KIND)
every_format = pytest.mark.parametrize("number_format", [F32, F64], ids=lambda f: f.name)


def emulated(target, *edits, design=DESIGN, **options):
    return EmulatedFilter(design, toy_sources(design, *edits), target, **options)


@every_target
@every_format
def test_every_bit_matches(target, number_format):
    design = ToyDesign(number_format)
    engine = emulated(target, design=design)
    (verdict,) = verify(design, with_faults(toy_series(), design.model, 0), {target: engine})
    assert (verdict.matches, verdict.steps_compared, verdict.selftest) == (True, 60, 0)
    assert engine.footprint().steps == 60


def test_fused_multiply_add_is_found():
    # Clang holds fusing to be slow on this core, and does it only when told otherwise.
    flags = ["-O2", "-mcpu=cortex_m4+vfp4d16sp-slowfpvfmx"]
    engines = {
        "guarded": emulated("cortex-m4f", flags=flags),
        "fused": emulated("cortex-m4f", *ALLOW_FMA, flags=flags),
    }
    guarded, fused = verify(DESIGN, toy_series(), engines)
    assert guarded.matches
    assert fused.difference.word.startswith("filter.moments")
    assert fused.selftest < 0


@every_kind
@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("*(volatile int *)0 = 1;", "UC_ERR_WRITE_UNMAPPED"),
        ("((volatile int *)(f + 1))[0] = 1;", "UC_ERR_WRITE_UNMAPPED"),
        ("*(volatile real *)table = 1;", "UC_ERR_WRITE_PROT"),
        ("__builtin_trap();", "faulted"),
        ("for (;;) {}", "did not return within 100,000 instructions"),
    ],
    ids=["null", "overrun", "flash", "trap", "runaway"],
)
def test_a_fault_is_a_reported_failure(target, code, message):
    edit = ("/* in step */", f"if (f->steps == 3) {{ {code} }}")
    engine = emulated(target, edit, call_limit=100_000)
    (verdict,) = verify(DESIGN, toy_series(), {target: engine})
    assert not verdict.matches
    assert verdict.failure.startswith(f"step 3: On {target}, step")
    assert message in verdict.failure
    assert verify(DESIGN, toy_series(2), {target: engine})[0].matches


def test_the_cortex_m0_lacks_the_instructions_of_larger_cores():
    edit = ("/* in step */", '__asm__(".inst.w 0xfb90f0f0" ::: "r0"); /* sdiv r0, r0, r0 */')
    engines = {target: emulated(target, edit) for target in ("cortex-m4f", "cortex-m0")}
    m4, m0 = verify(DESIGN, toy_series(2), engines)
    assert m4.matches
    assert "faulted" in m0.failure


@pytest.mark.parametrize(
    ("target", "soft", "number_format", "in_hardware"),
    [
        ("cortex-m4f", "cortex-m3", F32, True),
        ("cortex-m4f", "cortex-m3", F64, False),
        ("cortex-m7", "cortex-m3", F64, True),
        ("cortex-m33", "cortex-m3", F32, True),
        ("cortex-m33", "cortex-m3", F64, False),
        ("rv32imfc", "rv32imc", F32, True),
        ("rv32imfc", "rv32imc", F64, False),
    ],
)
def test_what_each_floating_point_unit_takes_on(target, soft, number_format, in_hardware):
    design = ToyDesign(number_format)
    engines = {name: emulated(name, design=design) for name in (target, soft)}
    verify(design, toy_series(5), engines)
    with_unit, without = (engine.footprint().mean_instructions for engine in engines.values())
    assert (with_unit < without / 5) == in_hardware


def test_a_budget_cuts_only_the_slow_run_short():
    engines = {target: emulated(target) for target in ("cortex-m4f", "cortex-m0")}
    m4, m0 = verify(DESIGN, toy_series(), engines, instruction_budget=30_000)
    assert (m4.matches, m4.cut_short, m4.steps_compared) == (True, False, 60)
    assert (m0.matches, m0.cut_short, m0.selftest) == (True, True, 0)
    assert 1 < m0.steps_compared == engines["cortex-m0"].footprint().steps < 60
    wrong = emulated("cortex-m0", ("std[0] * std[0]", "std[0]"))
    (verdict,) = verify(DESIGN, toy_series(), {"m0": wrong}, instruction_budget=1)
    assert verdict.difference.call.startswith("restart")


@every_target
@every_format
def test_arithmetic_rounds_as_numpy_does(target, number_format):
    operations = [f"if (state == {i}) return low {sign} high;" for i, sign in enumerate("+-*/")]
    edit = ("/* in probability */", " ".join(operations))
    engine = emulated(target, edit, design=ToyDesign(number_format))
    real, bits, info = number_format.real, number_format.bits, number_format.info
    random, shape = np.random.default_rng(0), (2, 200)
    anything = random.integers(np.iinfo(bits).max, size=shape, dtype=bits).view(real)
    ordinary = random.normal(size=shape).astype(real)
    ties = [ordinary[0], real(2) ** random.integers(-info.nmant - 3, 3, shape[1]).astype(real) * 3]
    a, b = np.hstack([anything, ordinary, ties, [ordinary[0] * info.tiny, ordinary[1]]])
    with np.errstate(all="ignore"):
        answers = [a + b, a - b, a * b, a / b]
    for operation, expected in enumerate(answers):
        actual = np.array([engine.probability(operation, *pair) for pair in zip(a, b, strict=True)])
        assert np.array_equal(np.isnan(actual), np.isnan(expected))
        apart = np.abs(actual.view(bits).astype(object) - expected.view(bits).astype(object))
        # A known fault of zig's library: it truncates a subnormal quotient.
        allowed = (np.abs(expected) < info.tiny) & (operation == 3)
        assert np.all((apart <= allowed) | np.isnan(expected))


@every_kind
def test_memset_and_memcpy_resolve(target):
    code = """real from[40], to[40];
        __builtin_memset(from, 0, (unsigned)state * sizeof(real));
        from[state] = high;
        __builtin_memcpy(to, from, (unsigned)(state + 1) * sizeof(real));
        return to[state] + to[state / 2];"""
    assert emulated(target, ("/* in probability */", code)).probability(30, 0, 2.5) == 2.5


def test_flush_to_zero():
    tiny = np.float32(1e-40)
    assert emulated("cortex-m4f").marginal(0, tiny) == tiny
    assert emulated("cortex-m4f", flush_to_zero=True).marginal(0, tiny) == 0
    with pytest.raises(YaugenError, match="no floating-point unit"):
        emulated("cortex-m0", flush_to_zero=True)


def test_mistakes_get_messages(monkeypatch):
    with pytest.raises(YaugenError, match="Did you mean 'cortex-m4f'"):
        emulated("cortex-m4")
    with pytest.raises(YaugenError, match="toy_filter has 32 bytes in the C, but 24"):
        EmulatedFilter(DESIGN, toy_sources(ToyDesign(F64)), "cortex-m4f")
    with pytest.raises(YaugenError, match="no_such_name"):
        emulated("cortex-m4f", ("/* in step */", "++no_such_name;"))
    with pytest.raises(YaugenError, match="readings have the shape"):
        emulated("cortex-m4f").step(np.zeros(1), np.zeros(3), 0)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: name != "unicorn")
    with pytest.raises(YaugenError, match=r"need unicorn.*yaugen\[firmware\]"):
        emulated("cortex-m4f")
