"""The time and peak memory of `yaugen run` on ever longer logs."""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cost import cells
from cost.cases import ACCURACY, EXAMPLES, ROOT
from cost.runs import SEED
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.support.errors import YaugenError

_MODEL = "double_well"  # it is stationary, so a stretch of it can repeat
_STRETCH = 5000
_REPEATS = 3
# A child's peak memory starts from its parent's, so a small parent stands between.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024))
"""


def report(lengths: Sequence[int] = (500, 5000, 50_000, 500_000)) -> str:
    model = EXAMPLES[_MODEL].model()
    (series,) = simulate(model, _STRETCH, SEED)
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder) / "log.csv", Path(folder) / "out.csv"
        command = [
            sys.executable,
            "-m",
            "yaugen",
            "run",
            f"{ROOT}/examples/{_MODEL}.toml",
            str(log),
        ]
        command += ["-o", str(out), "--method", "grid", "--accuracy", str(ACCURACY)]
        for rows in lengths:
            readings = np.resize(series.readings, (rows, 1))
            np.savetxt(log, readings, "%.6f", header=model.sensors[0].name, comments="")
            # The very first may have to size and compile the filter.
            seconds, peak = min(_watched(command) for _ in range(_REPEATS))
            lines.append([f"{rows:,}", f"{seconds:.2f}", f"{peak / 2**20:.0f}"])
    return cells.table(["rows", "seconds", "peak memory, MiB"], lines, left=0)


def _watched(command: list[str]) -> tuple[float, float]:
    done = subprocess.run(
        [sys.executable, "-c", _WATCHER, *command], capture_output=True, text=True
    )
    if done.returncode:
        raise YaugenError(f"`yaugen run` failed: {done.stderr.strip()}")
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak
