"""A 32-bit core under Unicorn with an image in its flash, on which functions can be called."""

import struct
from dataclasses import dataclass
from typing import Any

from yaugen.codegen.support.errors import YaugenError
from yaugen.firmware_sim.architectures import ARCHITECTURES
from yaugen.firmware_sim.counter import Counter
from yaugen.firmware_sim.image import Image
from yaugen.firmware_sim.targets import RISCV, Target
from yaugen.firmware_sim.timings import Span
from yaugen.firmware_sim.toolchain import unicorn

_PAGE = 0x1000
_ROOM_FOR_STATIC_DATA = 0x0100_0000
_STACK_SIZE = 0x4_0000
_PAINT = b"\xa5"
_FLUSH_TO_ZERO = 1 << 24  # in Arm's FPSCR
_FPU_IN_USE = 0b1100  # in Arm's CONTROL; else the first floating-point instruction resets FPSCR
_FPU_ON = 1 << 13  # in RISC-V's mstatus


class EmulationError(YaugenError):
    """The emulated code faulted, or did not return."""


@dataclass(frozen=True, eq=False)
class Stack:
    bottom: int
    top: int


class Machine:
    def __init__(self, target: Target, image: Image, flush_to_zero: bool = False) -> None:
        self.target, self._image = target, image
        self._architecture = architecture = ARCHITECTURES[target.family]
        flash, ram = target.family.flash, target.family.ram
        self._return = flash - _PAGE  # where a called function returns to, which ends the run
        self._constants = vars(unicorn()) | vars(unicorn(f"{architecture.unicorn.lower()}_const"))
        # UC_MODE_MCLASS is left out, because with it Unicorn runs a Cortex-M33 whatever the core.
        self.emulator: Any = unicorn().Uc(
            self._constants[f"UC_ARCH_{architecture.unicorn}"],
            self._constants[f"UC_MODE_{architecture.mode}"],
        )
        self.emulator.ctl_set_cpu_model(self._constants[f"UC_CPU_{target.core}"])
        self._writable = unicorn().UC_PROT_READ | unicorn().UC_PROT_WRITE
        runnable = unicorn().UC_PROT_READ | unicorn().UC_PROT_EXEC
        self.emulator.mem_map(self._return, _PAGE + _round_up(len(image.code), _PAGE), runnable)
        self.write(flash, image.code)
        if image.data:
            self.emulator.mem_map(ram, _round_up(len(image.data), _PAGE), self._writable)
            self.write(ram, image.data)
        if flush_to_zero:
            self.emulator.reg_write(self._register("CONTROL"), _FPU_IN_USE)
            self.emulator.reg_write(self._register("FPSCR"), _FLUSH_TO_ZERO)
        if target.family is RISCV and target.has_fpu:
            self.emulator.reg_write(self._register("MSTATUS"), _FPU_ON)
        self._counter = Counter(self.emulator, target, image.code)
        self._at_reset = self.emulator.context_save()
        self._next_block = ram + _ROOM_FOR_STATIC_DATA

    @property
    def cycles(self) -> Span:
        """Of the latest call."""
        return Span(self._counter.least, self._counter.most)

    def allocate(self, size: int) -> int:
        """The address of a block that ends at unmapped memory, so that an overrun faults."""
        mapped = _round_up(max(size, 1), _PAGE)
        self.emulator.mem_map(self._next_block, mapped, self._writable)
        end = self._next_block + mapped
        self._next_block = end + _STACK_SIZE
        return end - size

    def new_stack(self) -> Stack:
        bottom = self.allocate(_STACK_SIZE)
        self.write(bottom, _PAINT * _STACK_SIZE)
        return Stack(bottom, bottom + _STACK_SIZE)

    def stack_used(self, stack: Stack) -> int:
        """The depth, in bytes, of the deepest word that no longer holds the paint."""
        return _round_up(len(self.read(stack.bottom, _STACK_SIZE).lstrip(_PAINT)), 4)

    def read(self, address: int, size: int) -> bytearray:
        return bytearray(self.emulator.mem_read(address, size))

    def write(self, address: int, content: bytes) -> None:
        self.emulator.mem_write(address, content)

    def call(self, call: str, arguments: list[int], stack: Stack, limit: int) -> tuple[int, int]:
        """Calls a function of integers. Gives its result, and the instructions that it took."""
        emulator, architecture = self.emulator, self._architecture
        words = [argument & 0xFFFF_FFFF for argument in arguments]
        spilled = words[len(architecture.arguments) :]
        stack_pointer = stack.top - _round_up(4 * len(spilled), 8)
        self.write(stack_pointer, struct.pack(f"<{len(spilled)}I", *spilled))
        registers = dict(zip(architecture.arguments, words, strict=False))
        registers |= {"SP": stack_pointer, architecture.link: self._return | architecture.code_bit}
        for name, value in registers.items():
            emulator.reg_write(self._register(name), value)
        self._counter.restart(limit)
        try:
            emulator.emu_start(self._image.entries[call], self._return)
        except unicorn().UcError as error:
            raise self._failure(call, f"faulted: {error}") from error
        if self._counter.count > limit:
            raise self._failure(call, f"did not return within {limit:,} instructions")
        if emulator.reg_read(self._register("PC")) != self._return:
            raise self._failure(call, "halted the core")
        return emulator.reg_read(self._register(architecture.arguments[0])), self._counter.count

    def _failure(self, call: str, what: str) -> EmulationError:
        address = self.emulator.reg_read(self._register("PC"))
        self.emulator.context_restore(self._at_reset)  # it may have stopped inside an IT block
        return EmulationError(f"On {self.target.name}, {call} {what}, near {address:#010x}.")

    def _register(self, name: str) -> int:
        return int(self._constants[f"UC_{self._architecture.unicorn}_REG_{name}"])


def _round_up(size: int, multiple: int) -> int:
    return size + -size % multiple
