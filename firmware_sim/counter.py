"""Counts the instructions that Unicorn runs and their cycles, and stops it at a limit."""

import ctypes
import platform
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from yaugen.codegen.support.cache import cached_path
from yaugen.codegen.support.errors import YaugenError
from yaugen.firmware_sim.architectures import ARCHITECTURES
from yaugen.firmware_sim.instructions import Disassembler, Flow, Instruction
from yaugen.firmware_sim.pipeline import Pipeline
from yaugen.firmware_sim.targets import Target
from yaugen.firmware_sim.toolchain import unicorn, zig_cc, zig_version
from yaugen.templates import render

_Price = ctypes.CFUNCTYPE(None, ctypes.c_uint64, ctypes.c_uint32)
_READ_AHEAD = 128  # bytes


class _Blocks:
    """Prices each block when it first runs, since only running tells code from data."""

    def __init__(self, target: Target, code: bytes) -> None:
        assert target.timing is not None
        self.table = np.zeros((len(code) // 2 + 1, 6), np.int32)  # the hook's `block` structs
        self._code, self._start = code, target.family.flash
        self._is_wide = ARCHITECTURES[target.family].is_wide
        self._disassembler, self._decoded = Disassembler(target.family), dict[int, Instruction]()
        self._pipeline = Pipeline(target.timing, self._at)

    def price(self, address: int, size: int) -> None:
        run = [self._at(address)]
        while run[-1].end < address + size:
            run.append(self._at(run[-1].end))
        taken, onward = self._pipeline.cycles(run)
        saved = taken.least - onward.least, taken.most - onward.most
        self.table[(address - self._start) // 2] = size, len(run), *taken, *saved

    def _at(self, address: int) -> Instruction:
        if address not in self._decoded:
            code = self._code[address - self._start : address - self._start + _READ_AHEAD]
            for each in self._disassembler.read(code, address):
                self._decoded.setdefault(each.address, each)
                if each.flow is not Flow.ON and not each.is_conditional:  # data may follow
                    break
            size = 4 if self._is_wide(int.from_bytes(code[:2], "little")) else 2
            self._decoded.setdefault(address, Instruction(address, address + size, "?", (), ""))
        return self._decoded[address]


class Counter(ctypes.Structure):
    """The struct of templates/harness/counter.c.j2."""

    _fields_ = (
        *((name, ctypes.c_uint64) for name in ("count", "limit", "least", "most", "onward")),
        ("latest", ctypes.c_void_p),
        ("start", ctypes.c_uint64),
        ("size", ctypes.c_uint64),
        ("blocks", ctypes.c_void_p),
        ("price", _Price),
        ("stop", ctypes.c_void_p),
    )

    def __init__(self, emulator: Any, target: Target, code: bytes) -> None:
        # Unicorn's Python API takes only Python hooks, which would cost most of the run time.
        uclib, blocks = unicorn("unicorn_py3.unicorn").uclib, _Blocks(target, code)
        super().__init__(
            start=target.family.flash,
            size=len(code),
            blocks=blocks.table.ctypes.data,
            price=_Price(blocks.price),
            stop=ctypes.cast(uclib.uc_emu_stop, ctypes.c_void_p),
        )
        handle, hook = ctypes.c_size_t(), ctypes.cast(_library().count_block, ctypes.c_void_p)
        everywhere = 1, 0
        if status := uclib.uc_hook_add(
            emulator._uch,
            ctypes.byref(handle),
            unicorn().UC_HOOK_BLOCK,
            hook,
            ctypes.addressof(self),
            *everywhere,
        ):
            raise unicorn().UcError(status)

    def restart(self, limit: int) -> None:
        """`limit` is in instructions."""
        self.count = self.least = self.most = self.onward = 0
        self.limit = limit


@cache
def _library() -> ctypes.CDLL:
    source = render("harness/counter.c.j2")
    suffix = ".dll" if sys.platform == "win32" else ".so"
    options = ["-O2", "-mcpu=baseline", "-shared", "-fno-stack-protector"]
    if sys.platform == "linux":
        options.append("-nostdlib")  # saves building zig's libraries for the host

    def build() -> bytes:
        with tempfile.TemporaryDirectory(prefix="yaugen-") as temporary:
            folder = Path(temporary)
            (folder / "counter.c").write_text(source)
            zig_cc([*options, "counter.c", "-o", "counter" + suffix], folder)
            return (folder / ("counter" + suffix)).read_bytes()

    key = [zig_version(), sys.platform, platform.machine(), *options, source]
    try:
        return ctypes.CDLL(str(cached_path("counter", key, build, suffix)))
    except OSError as error:
        raise YaugenError(
            f"The instruction counter does not load: {error}. "
            "Set YAUGEN_CACHE to a folder where programs may run."
        ) from error
