"""An 8-bit AVR under simavr with an image in its flash, on which functions can be called."""

import ctypes
import weakref
from functools import cache

from yaugen.codegen.support.errors import YaugenError
from yaugen.firmware_sim.image import Image
from yaugen.firmware_sim.machine import EmulationError, Stack
from yaugen.firmware_sim.targets import Target
from yaugen.firmware_sim.timings import exactly
from yaugen.host.compiler import build_library, find_compiler
from yaugen.templates import render

_RAM = 0x100  # after the registers and the I/O space
_RETURN_WORD = 2  # bytes at the end of flash
_ENDINGS = ("RETURNED", "FAULTED", "TOO_LONG", "OUT_OF_RAM")
_WIDE_ARGUMENTS = {("step", 3), ("update", 3)}  # `present`; the rest are pointers and ints
_SMALLER = "Ask for a looser accuracy, or try another format, method or chip."


class _Call(ctypes.Structure):
    """The struct of templates/harness/avr.c.j2."""

    _fields_ = (
        *((name, ctypes.c_uint64) for name in ("limit", "instructions", "cycles")),
        *((name, ctypes.c_uint32) for name in ("entry", "end_of_code", "floor", "deepest", "pc")),
    )


class AvrMachine:
    """Has the chip's own amount of memory. Blocks grow up from its start, and the stack down."""

    def __init__(self, target: Target, image: Image) -> None:
        assert target.flash_size is not None
        assert target.ram_size is not None
        self.target, self._image, self._end = target, image, _RAM + target.ram_size
        if len(image.code) + len(image.data) + _RETURN_WORD > target.flash_size:
            raise YaugenError(
                f"The filter does not fit in the {target.flash_size:,} bytes of flash of "
                f"{target.name}: init and step take {image.flash:,}, and the whole API, which is "
                f"what is verified, {image.flash_whole_api:,}. {_SMALLER}"
            )
        library = simavr()
        chip = library.chip_new(target.core.encode(), image.code, len(image.code))
        if not chip:
            raise YaugenError(f"This simavr has no core {target.core}.")
        self._chip = ctypes.c_void_p(chip)
        weakref.finalize(self, library.chip_free, self._chip)
        self._data = (ctypes.c_uint8 * self._end).from_address(library.chip_data(self._chip))
        self._next_block, self._depths = _RAM, dict[Stack, int]()
        self.cycles = exactly(0)  # of the latest call
        self.write(self.allocate(len(image.data)), image.data)

    def allocate(self, size: int) -> int:
        self._next_block += size
        if self._next_block + _RETURN_WORD > self._end:
            raise YaugenError(f"The filter does not fit: {self._ram_in_use()}")
        return self._next_block - size

    def new_stack(self) -> Stack:
        """All stacks are the same memory. Each has its own record of the depth."""
        return Stack(_RAM, self._end)

    def stack_used(self, stack: Stack) -> int:
        return self._depths.get(stack, 0)

    def read(self, address: int, size: int) -> bytearray:
        return bytearray(memoryview(self._data)[address : address + size])

    def write(self, address: int, content: bytes) -> None:
        memoryview(self._data).cast("B")[address : address + len(content)] = content

    def call(self, call: str, arguments: list[int], stack: Stack, limit: int) -> tuple[int, int]:
        """Calls a function of integers. Gives its result, and the instructions that it took."""
        register = 26  # avr-gcc passes arguments from r25 downward, and keeps zero in r1
        for index, argument in enumerate(arguments):
            size = 4 if (call, index) in _WIDE_ARGUMENTS else 2
            register -= size
            self.write(register, (argument % 256**size).to_bytes(size, "little"))
        self.write(1, b"\0")
        entry, end_of_code = 2 * self._image.entries[call], len(self._image.code)
        run = _Call(limit=limit, entry=entry, end_of_code=end_of_code, floor=self._next_block)
        ending = _ENDINGS[simavr().chip_call(self._chip, ctypes.byref(run))]
        if ending == "OUT_OF_RAM":
            raise EmulationError(f"The stack of {call} does not fit: {self._ram_in_use()}")
        if ending != "RETURNED":
            what = f"did not return within {limit:,} instructions"
            what = "faulted" if ending == "FAULTED" else what
            raise EmulationError(f"On {self.target.name}, {call} {what}, near {run.pc:#06x}.")
        self._depths[stack] = max(self.stack_used(stack), stack.top - run.deepest)
        self.cycles = exactly(run.cycles)
        if call == "selftest":
            result = int.from_bytes(self.read(24, 2), "little", signed=True) % 2**32
        else:
            result = int.from_bytes(self.read(22, 4), "little")
        return result, run.instructions

    def _ram_in_use(self) -> str:
        return (
            f"{self.target.name} has {self.target.ram_size:,} bytes of RAM. The filter struct "
            f"takes {self._image.filter_size:,}, and constants {len(self._image.data):,}. "
            + _SMALLER
        )


@cache
def simavr() -> ctypes.CDLL:
    files = {"avr.c": render("harness/avr.c.j2", endings=_ENDINGS)}
    try:
        path = build_library(files, find_compiler(), ["-O2"], libraries=["simavr"])
        library = ctypes.CDLL(str(path))
    except (YaugenError, OSError) as error:
        raise YaugenError(
            "AVR targets need simavr's library and headers. On Debian: apt-get install "
            f"libsimavr-dev.\n{error}"
        ) from error
    library.chip_new.restype = library.chip_data.restype = ctypes.c_void_p
    return library
