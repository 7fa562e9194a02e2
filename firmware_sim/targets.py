"""The chips that can be emulated."""

from dataclasses import dataclass

from yaugen.codegen.support.errors import YaugenError, did_you_mean
from yaugen.firmware_sim import timings


@dataclass(frozen=True)
class Family:
    """What the chips of one instruction set share."""

    name: str
    macro: str  # that a compiler for it defines
    gcc: str  # its usual name
    pointer_size: int
    flash: int  # the linker's address of the code
    ram: int  # and of static data


# Flash is away from zero where it can be, so that a null pointer faults.
ARM = Family("Arm", "__arm__", "arm-none-eabi-gcc", 4, 0x0800_0000, 0x2000_0000)
RISCV = Family("RISC-V", "__riscv", "riscv64-unknown-elf-gcc", 4, 0x0800_0000, 0x2000_0000)
AVR = Family("AVR", "__AVR__", "avr-gcc", 2, 0, 0x80_0100)
FAMILIES = (ARM, RISCV, AVR)


@dataclass(frozen=True)
class Target:
    name: str
    family: Family
    core: str  # for the emulator
    flags: tuple[str, ...]  # that choose the chip in gcc and clang
    zig_cpu: str = ""
    has_fpu: bool = False
    flash_size: int | None = None  # None for a core that comes with any amount of memory
    ram_size: int | None = None
    timing: timings.Timing | None = None  # None where the emulator counts cycles itself


def _cortex(
    name: str, core: str, timing: timings.Timing, zig_features: str = "", fpu: str = ""
) -> Target:
    floats = ("-mfloat-abi=hard", f"-mfpu={fpu}") if fpu else ("-mfloat-abi=soft",)
    flags = (f"-mcpu=cortex-{core}", "-mthumb", *floats)
    zig_cpu = f"cortex_{core}{zig_features}"
    return Target(name, ARM, f"ARM_CORTEX_{core.upper()}", flags, zig_cpu, bool(fpu), timing=timing)


def _atmega(name: str, flash_kib: int, ram_kib: int) -> Target:
    flags = (f"-mmcu={name}",)
    return Target(name, AVR, name, flags, flash_size=1024 * flash_kib, ram_size=1024 * ram_kib)


_TABLE = (
    _cortex("cortex-m0", "m0", timings.CORTEX_M0),
    _cortex("cortex-m3", "m3", timings.CORTEX_M3),
    _cortex("cortex-m4f", "m4", timings.CORTEX_M4, "+vfp4d16sp", "fpv4-sp-d16"),
    _cortex("cortex-m7", "m7", timings.LIKE_CORTEX_M4, "+fp_armv8d16", "fpv5-d16"),
    _cortex("cortex-m33", "m33", timings.LIKE_CORTEX_M4, "+dsp+fp_armv8d16sp", "fpv5-sp-d16"),
    Target(
        "rv32imc",
        RISCV,
        "RISCV32_SIFIVE_E31",
        ("-march=rv32imc", "-mabi=ilp32"),
        "generic_rv32+m+c",
        timing=timings.PLAIN_RISCV,
    ),
    Target(
        "rv32imfc",
        RISCV,
        "RISCV32_SIFIVE_U34",
        ("-march=rv32imfc", "-mabi=ilp32f"),
        "generic_rv32+m+f+c",
        has_fpu=True,
        timing=timings.PLAIN_RISCV,
    ),
    _atmega("atmega328p", 32, 2),
    _atmega("atmega1284p", 128, 16),
)
TARGETS = {target.name: target for target in _TABLE}
_ALIASES = {"avr": "atmega328p"}


def full_name(name: str) -> str:
    return _ALIASES.get(name, name)


def target_named(name: str) -> Target:
    if full_name(name) not in TARGETS:
        raise YaugenError(f"There is no emulated target '{name}'. {did_you_mean(name, TARGETS)}")
    return TARGETS[full_name(name)]
