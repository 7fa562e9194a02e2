"""A filter built for AArch64 and run under Unicorn, which also counts what it executes."""

import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.cache import cached_path
from yaugen.firmware_sim.toolchain import require_extra, unicorn, zig_version
from yaugen.host.compiler import ZIG, compile_files

_TARGET = ("-target", "aarch64-freestanding", "-mcpu=generic", "-Wl,--no-gc-sections")
_RETURN, _RAM, _STACK = 0x1000, 0x4000_0000, 2**20
_PAGE = 2**12
_FLOATING_POINT_ON = 3 << 20  # in CPACR_EL1


def build_aarch64(name: str, sources: Mapping[str, str], flags: Sequence[str]) -> Path:
    require_extra()
    command = [*ZIG, *_TARGET, *flags, f"-Wl,-e,{name}_init"]

    def build() -> bytes:
        with tempfile.TemporaryDirectory(prefix="yaugen-") as folder:
            compile_files(sources, command, Path(folder, "filter.elf"))
            return Path(folder, "filter.elf").read_bytes()

    return cached_path("aarch64", [zig_version(), *command, *sources.values()], build, ".elf")


class Aarch64Filter:
    """It has the calls that a log needs."""

    def __init__(self, design: Design, binary: Path) -> None:
        self._design, self._registers = design, unicorn("arm64_const")
        self._core = unicorn().Uc(unicorn().UC_ARCH_ARM64, unicorn().UC_MODE_ARM)
        self._core.reg_write(self._registers.UC_ARM64_REG_CPACR_EL1, _FLOATING_POINT_ON)
        self._core.mem_map(_RETURN, _PAGE)
        self._entries = self._load(binary)
        # The stack, a page each for the inputs and the readings, then the result and the filter.
        self._inputs, self._readings = _RAM + _STACK, _RAM + _STACK + _PAGE
        self._result = self._readings + _PAGE
        self._filter = self._result + _in_pages(design.result_type.itemsize)
        self._core.mem_map(_RAM, self._filter + _in_pages(design.struct_type.itemsize) - _RAM)
        self._blocks: Counter[tuple[int, int]] = Counter()
        self._core.hook_add(unicorn().UC_HOOK_BLOCK, self._count)
        self.init()

    def init(self) -> None:
        self._call("init")
        self._blocks.clear()

    def predict(self, inputs: Array) -> int:
        self._core.mem_write(self._inputs, inputs.tobytes())
        return self._call("predict", self._inputs)

    def step(self, inputs: Array, readings: Array, present: int) -> tuple[int, Array]:
        self._core.mem_write(self._inputs, inputs.tobytes())
        self._core.mem_write(self._readings, readings.tobytes())
        status = self._call("step", self._inputs, self._readings, present, self._result)
        return status, self._read(self._result, self._design.result_type)

    def state(self) -> dict[str, Array]:
        return self._design.read_state(self._read(self._filter, self._design.struct_type))

    def executions(self) -> Counter[int]:
        """How often the instruction at each address has run since `init`."""
        counts: Counter[int] = Counter()
        for (start, size), times in self._blocks.items():
            counts.update(dict.fromkeys(range(start, start + size, 4), times))
        return counts

    def _count(self, core: Any, address: int, size: int, data: Any) -> None:
        self._blocks[address, size] += 1

    def _load(self, binary: Path) -> dict[str, int]:
        from elftools.elf.elffile import ELFFile

        with binary.open("rb") as file:
            image: Any = ELFFile(file)
            segments = list(image.iter_segments("PT_LOAD"))
            low = min(part["p_vaddr"] for part in segments) // _PAGE * _PAGE
            high = max(part["p_vaddr"] + part["p_memsz"] for part in segments)
            self._core.mem_map(low, _in_pages(high - low))
            for part in segments:
                self._core.mem_write(part["p_vaddr"], part.data())
            symbols = image.get_section_by_name(".symtab").iter_symbols()
            return {symbol.name: symbol["st_value"] for symbol in symbols}

    def _call(self, call: str, *arguments: int) -> int:
        core, registers = self._core, self._registers
        for index, value in enumerate((self._filter, *arguments)):
            core.reg_write(getattr(registers, f"UC_ARM64_REG_X{index}"), value)
        core.reg_write(registers.UC_ARM64_REG_SP, _RAM + _STACK)
        core.reg_write(registers.UC_ARM64_REG_LR, _RETURN)
        core.emu_start(self._entries[f"{self._design.model.name}_{call}"], _RETURN)
        return int(core.reg_read(registers.UC_ARM64_REG_W0))

    def _read(self, address: int, kind: np.dtype[np.void]) -> Array:
        return np.ndarray((), kind, self._core.mem_read(address, kind.itemsize))


def _in_pages(size: int) -> int:
    return -(-size // _PAGE) * _PAGE
