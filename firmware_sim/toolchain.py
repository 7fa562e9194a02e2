"""The tools of the [firmware] extra, and the way to run a compiler."""

import importlib.metadata
import importlib.util
import shlex
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from yaugen.codegen.cache import compiler_environment
from yaugen.codegen.errors import YaugenError

_PACKAGES = {"ziglang": "ziglang", "unicorn": "unicorn", "elftools": "pyelftools"}
_LONGEST_MESSAGE = 3000


def require_extra() -> None:
    missing = [name for module, name in _PACKAGES.items() if not importlib.util.find_spec(module)]
    if missing:
        raise YaugenError(
            f"Emulated targets need {', '.join(missing)}. "
            "Install with: pip install 'yaugen[firmware]'. The target 'host' needs none of them."
        )


def unicorn(part: str = "") -> Any:
    """Unicorn or one of its modules, imported late because it is optional."""
    return importlib.import_module(f"unicorn.{part}" if part else "unicorn")


@cache
def zig_version() -> str:
    return importlib.metadata.version("ziglang")


def zig_cc(arguments: Sequence[str], folder: Path) -> None:
    run_compiler([sys.executable, "-m", "ziglang", "cc", *arguments], folder, cwd=folder)


def run_compiler(command: Sequence[str], folder: Path, cwd: Path | None = None) -> str:
    """Its output. `folder` is for what it caches; a user's flags need the user's own `cwd`."""
    try:
        done = subprocess.run(
            command,
            cwd=cwd,
            env=compiler_environment(folder),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise YaugenError(f"The compiler {command[0]} cannot be run: {error.strerror}.") from error
    if done.returncode:
        raise YaugenError(
            f"The compiler failed: {shlex.join(command)}\n{done.stderr[:_LONGEST_MESSAGE]}"
        )
    return done.stdout
