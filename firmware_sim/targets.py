"""The chips that can be emulated."""

from collections.abc import Callable
from dataclasses import dataclass

from yaugen.codegen.errors import YaugenError, did_you_mean
from yaugen.codegen.numerics.formats import Array


@dataclass(frozen=True)
class Architecture:
    """An instruction set and its calling convention, with Unicorn's names for things."""

    unicorn: str
    mode: str
    arguments: tuple[str, ...]  # registers; the first also holds the result
    link: str  # the register with the return address
    code_bit: int  # set in every address that is jumped to
    is_wide: Callable[[Array], Array]  # from its first halfword: has an instruction four bytes?


THUMB = Architecture(
    "ARM", "THUMB", ("R0", "R1", "R2", "R3"), "LR", 1, lambda halfword: halfword >> 11 >= 0b11101
)
RISCV = Architecture(
    "RISCV", "RISCV32", ("A0", "A1", "A2", "A3", "A4"), "RA", 0, lambda halfword: halfword & 3 == 3
)


@dataclass(frozen=True)
class Target:
    name: str
    triple: str  # for zig
    cpu: str  # for zig
    architecture: Architecture
    core: str  # for Unicorn
    has_fpu: bool


_TABLE = (
    Target(
        "cortex-m4f",
        "thumb-freestanding-eabihf",
        "cortex_m4+vfp4d16sp",
        THUMB,
        "ARM_CORTEX_M4",
        True,
    ),
    Target("cortex-m0", "thumb-freestanding-eabi", "cortex_m0", THUMB, "ARM_CORTEX_M0", False),
    Target(
        "rv32imc",
        "riscv32-freestanding-none",
        "generic_rv32+m+c",
        RISCV,
        "RISCV32_SIFIVE_E31",
        False,
    ),
)
TARGETS = {target.name: target for target in _TABLE}


def target_named(name: str) -> Target:
    if name not in TARGETS:
        raise YaugenError(f"There is no emulated target '{name}'. {did_you_mean(name, TARGETS)}")
    return TARGETS[name]
