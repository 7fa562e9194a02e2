import pytest
from firmware_tools import ONE_OF_EACH_KIND
from toy_filter import ToyDesign, toy_series, toy_sources

from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.host.running import run

unicorn = pytest.importorskip("unicorn")
DESIGN = ToyDesign()
every_target = pytest.mark.parametrize("target", ONE_OF_EACH_KIND)


def emulated(target, *edits):
    return EmulatedFilter(DESIGN, toy_sources(DESIGN, *edits), target)


def footprint(target, *edits):
    engine = emulated(target, *edits)
    run(DESIGN, engine, toy_series(5))
    engine.probability(0, 0, 1)
    return engine.footprint()


def traced_steps(target, rows):
    """The footprint, and each step's instructions as a hook on every one of them counts them."""
    engine, counts, skip = emulated(target), [], set()

    def on_instruction(emulator, address, size, _):
        if address in skip:
            return
        counts[-1] += 1
        word = int.from_bytes(emulator.mem_read(address, 2), "little")
        if target == "cortex-m4f" and word >> 8 == 0xBF and word & 0xF:
            # The core issues all of an IT block, but Unicorn calls no hook where a condition fails.
            address += 2
            for _ in range(5 - (word & -word).bit_length()):
                skip.add(address)
                counts[-1] += 1
                address += 4 if emulator.mem_read(address + 1, 1)[0] >= 0xE8 else 2

    engine.machine.emulator.hook_add(unicorn.UC_HOOK_CODE, on_instruction)
    engine.machine.emulator.ctl_flush_tb()
    series = toy_series(rows)
    for inputs, readings, present in zip(series.inputs, series.readings, range(rows), strict=True):
        counts.append(0)
        engine.step(2 * inputs, readings, present)
    assert bool(skip) == (target == "cortex-m4f")
    return engine.footprint(), counts


@every_target
def test_blocks_add_up_to_single_instructions(target):
    measured, counts = traced_steps(target, 8)
    assert measured.mean_instructions == sum(counts) / 8
    assert measured.max_instructions == max(counts) > min(counts)


def test_a_loop_of_known_length_with_an_it_block():
    def with_loop(turns):
        lines = f"movs r0, #{turns}; 1: cmp r0, #5; ite gt; addgt.w r1, r1, #1; movle r1, r0"
        code = f'__asm__ volatile("{lines}; subs r0, #1; bne 1b" ::: "r0", "r1", "cc");'
        return footprint("cortex-m4f", ("/* in step */", code)).max_instructions

    assert with_loop(110) - with_loop(10) == 100 * 6


@every_target
def test_stack_of_step_is_apart_from_that_of_queries(target):
    code = "volatile char room[{0}]; for (int i = 0; i < {0}; ++i) room[i] = 0;"
    edits = ("/* in step */", code.format(400)), ("/* in probability */", code.format(1600))
    plain, deep = footprint(target), footprint(target, *edits)
    assert deep.stack - plain.stack == pytest.approx(400, abs=32)
    assert 1600 <= deep.stack_whole_api < 1800
    assert deep.ram == 24 + 16 + deep.stack


@every_target
def test_flash_counts_only_what_is_reached(target):
    code = "static const char big[4000] = {1}; if (big[f->steps]) f->steps = 0;"
    plain = footprint(target)
    in_step = footprint(target, ("/* in step */", code))
    in_query = footprint(target, ("/* in probability */", code))
    assert 4000 <= in_step.flash - plain.flash < 4100
    assert in_query.flash == plain.flash
    assert 4000 <= in_query.flash_whole_api - plain.flash_whole_api < 4100


def test_flash_includes_soft_float_routines():
    assert footprint("cortex-m0").flash > footprint("cortex-m4f").flash + 1000


@every_target
def test_static_data_is_loaded_and_counted(target):
    code = "static volatile int set[3] = {0, 7}, clear[50]; return (real)(set[1] + clear[49]);"
    engine = emulated(target, ("/* in probability */", code))
    assert engine.probability(0, 0, 0) == 7
    assert 212 <= engine.footprint().static_data <= 216
