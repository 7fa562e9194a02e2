"""Counts the instructions that Unicorn runs, and stops it at a limit."""

import ctypes
import platform
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from yaugen.codegen.cache import cached_path
from yaugen.codegen.errors import YaugenError
from yaugen.firmware_sim.architectures import Architecture
from yaugen.firmware_sim.toolchain import unicorn, zig_cc, zig_version
from yaugen.templates import render


class InstructionCounter(ctypes.Structure):
    """The struct of templates/harness/counter.c.j2. Set `limit`, and read `count`."""

    _fields_ = (
        ("count", ctypes.c_uint64),
        ("limit", ctypes.c_uint64),
        ("start", ctypes.c_uint64),
        ("size", ctypes.c_uint64),
        ("lengths", ctypes.c_char_p),
        ("stop", ctypes.c_void_p),
    )

    def __init__(self, emulator: Any, architecture: Architecture, start: int, code: bytes) -> None:
        # Unicorn's Python API takes only Python hooks, which would cost most of the run time.
        uclib = unicorn("unicorn_py3.unicorn").uclib
        halfwords = np.frombuffer(code, "<u2", len(code) // 2)
        lengths = np.where(architecture.is_wide(halfwords), 4, 2).astype(np.uint8).tobytes()
        stop = ctypes.cast(uclib.uc_emu_stop, ctypes.c_void_p)
        super().__init__(0, 0, start, 2 * len(halfwords), lengths, stop)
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
