"""How long the command line takes to answer."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cost.cells import table
from cost.host_models import path_of
from yaugen.codegen.methods.registry import AUTO, METHODS
from yaugen.codegen.support.errors import YaugenError

_MODEL, _ROWS, _REPEATS = "benes", 100, 5
_HORIZON = 20  # shortens only the sizing, which is not timed


def _yaugen(arguments: list[str], folder: str) -> None:
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": folder}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-m", "yaugen", *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise YaugenError(f"yaugen {' '.join(arguments)} failed:\n{done.stderr}")


def _seconds(arguments: list[str], folder: str) -> tuple[float, float]:
    """Wall-clock and CPU time, once a first call has filled the caches."""

    def cpu() -> float:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime

    def once() -> tuple[float, float]:
        start, before = time.perf_counter(), cpu()
        _yaugen(arguments, folder)
        return time.perf_counter() - start, cpu() - before

    once()
    walls, cpus = zip(*(once() for _ in range(_REPEATS)), strict=True)
    return min(walls), min(cpus)


def report() -> str:
    model = str(path_of(_MODEL))
    with tempfile.TemporaryDirectory(prefix="yaugen-") as folder:
        log, output = str(Path(folder, "log.csv")), str(Path(folder, "out.csv"))
        _yaugen(["simulate", model, "--steps", str(_ROWS), "-o", log], folder)
        run = ["run", model, log, "-o", output]
        named = {
            method: _seconds([*run, "--method", method, "--set", f"horizon={_HORIZON}"], folder)
            for method in METHODS
            if method != AUTO
        }
        slowest = max(named, key=lambda method: named[method][1])
        found = {
            "`yaugen --help`": _seconds(["--help"], folder),
            "cached `yaugen run`": _seconds(run, folder),
            f"the slowest of {len(named)} named methods, `{slowest}`": named[slowest],
        }
    lines = ([title, *(f"{value:.2f}" for value in pair)] for title, pair in found.items())
    method = (
        f"Seconds for a new process, best of {_REPEATS}. "
        f"The run filters {_ROWS} rows of `{_MODEL}`, which every method can take."
    )
    return "\n\n".join(["### Start-up", method, table(["command", "wall clock", "CPU"], lines)])
