"""Finds the host's C compiler, and builds with it."""

import contextlib
import ctypes
import importlib.util
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from yaugen.codegen.support.cache import cached_path
from yaugen.codegen.support.compiling import run_compiler
from yaugen.codegen.support.errors import YaugenError

ZIG = (sys.executable, "-m", "ziglang", "cc", "-fno-sanitize=all")
_PROBE = """#include <float.h>
typedef char rounds_once[FLT_EVAL_METHOD == 0 || FLT_EVAL_METHOD == 16 ? 1 : -1];
int probe(void) { return 0; }
"""


def find_compiler() -> tuple[str, ...]:
    """The command for $CC, else for the first of cc, gcc, clang and ziglang that is installed."""
    if chosen := os.environ.get("CC", "").strip():
        try:
            command = [chosen] if shutil.which(chosen) else shlex.split(chosen)
        except ValueError:
            command = [chosen]
        if not (program := shutil.which(command[0])):
            raise YaugenError(
                f"CC is '{chosen}', but there is no such program. "
                "Correct or unset CC, or filter without a compiler: --engine python."
            )
        return (os.path.abspath(program), *command[1:])
    for name in ("cc", "gcc", "clang"):
        if program := shutil.which(name):
            return (os.path.abspath(program),)
    if importlib.util.find_spec("ziglang"):
        return ZIG
    raise YaugenError(
        "There is no C compiler: $CC is unset, and cc, gcc and clang are not on the PATH. "
        "Get one with: pip install 'yaugen[firmware]'. Or filter without one: --engine python."
    )


def working_compiler() -> tuple[str, ...] | None:
    """`find_compiler`, if that builds a library which loads here."""
    try:
        command = find_compiler()
        ctypes.CDLL(str(build_library({"probe.c": _PROBE}, command, ())))
    except (YaugenError, OSError):
        return None
    return command


@cache
def native_flags(compiler: tuple[str, ...]) -> tuple[str, ...]:
    """Flags that use this computer's vector units, as far as the compiler takes them."""
    # The source forbids fused multiply-add by itself. The flag also binds a CC that overrides it.
    fast = ("-O3", "-ffp-contract=off")
    choices = [(*fast, "-march=native"), (*fast, "-mcpu=native"), fast]
    if any(word.startswith(("-march=", "-mcpu=")) for word in compiler):
        choices = [fast]
    for flags in choices:
        with contextlib.suppress(YaugenError):
            _identity(compiler, flags)
            return flags
    return ("-O2",)


def build_library(
    files: Mapping[str, str],
    compiler: Sequence[str],
    flags: Sequence[str],
    libraries: Sequence[str] = (),
) -> Path:
    """The shared library made from the .c files among `files`, cached."""
    # Neither -ffp-contract=off nor -std=c99, which implies it in gcc: they would hide a source
    # that fails to forbid fused multiply-add.
    options = [*flags, "-shared"]
    if sys.platform != "win32":
        options.append("-fPIC")
    if sys.platform == "linux":
        options.append("-Wl,-Bsymbolic")  # or a model named sem would call libc's sem_init
    suffix = ".dll" if sys.platform == "win32" else ".so"
    key = [_identity(tuple(compiler), tuple(flags)), *compiler, *options, *libraries]
    key += [part for item in sorted(files.items()) for part in item]

    def build() -> bytes:
        with tempfile.TemporaryDirectory(prefix="yaugen-") as folder:
            library = Path(folder, "library" + suffix)
            compile_files(files, [*compiler, *options], library, libraries)
            return library.read_bytes()

    return cached_path("host", key, build, suffix)


def compile_files(
    files: Mapping[str, str], command: Sequence[str], output: Path, libraries: Sequence[str] = ()
) -> None:
    """Writes `files` beside `output`, and compiles each .c file as its own translation unit."""
    for name, text in files.items():
        (output.parent / name).write_text(text, encoding="utf-8")
    units = [name for name in files if name.endswith(".c")]
    _run([*command, *units, *(f"-l{name}" for name in libraries), "-o", output.name], output.parent)


@cache
def _identity(compiler: tuple[str, ...], flags: tuple[str, ...]) -> str:
    """The compiler's version and its predefined macros, which say what CPU it builds for."""
    with tempfile.TemporaryDirectory(prefix="yaugen-") as name:
        folder = Path(name)
        (folder / "empty.c").touch()
        macros = _run([*compiler, *flags, "-dM", "-E", "empty.c"], folder)
        return _run([*compiler, "--version"], folder) + "\n".join(sorted(macros.splitlines()))


def _run(command: Sequence[str], folder: Path) -> str:
    return run_compiler(command, folder, cwd=folder, advice="Set CC to another.")
