"""The one way that a C compiler is run, for the host and for chips."""

import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

from yaugen.codegen.support.cache import compiler_environment
from yaugen.codegen.support.errors import YaugenError

_LONGEST_MESSAGE = 3000


def run_compiler(
    command: Sequence[str], folder: Path, cwd: Path | None = None, advice: str = ""
) -> str:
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
        message = f"The C compiler '{command[0]}' cannot be run: {error.strerror}. {advice}"
        raise YaugenError(message.rstrip()) from error
    if done.returncode:
        raise YaugenError(
            f"The C compiler failed: {shlex.join(command)}\n{done.stderr[:_LONGEST_MESSAGE]}"
        )
    return done.stdout
