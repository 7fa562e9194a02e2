"""The peers' own virtual environment, and a process in it that runs them."""

import json
import os
import subprocess
import sys
import venv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cost.cases import ROOT
from yaugen.codegen.support.errors import YaugenError

FOLDER = ROOT / "build" / "peers"
REQUIREMENTS = Path(__file__).with_name("peer_requirements.txt")
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class Worker:
    def __init__(self, process: subprocess.Popen[str], versions: dict[str, str]) -> None:
        self._process, self.versions = process, versions

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        assert self._process.stdin
        assert self._process.stdout
        print(json.dumps(request), file=self._process.stdin, flush=True)
        if not (line := self._process.stdout.readline()):
            raise YaugenError(f"The peer {request['package']} failed, with the message above.")
        return dict(json.loads(line))


@contextmanager
def worker() -> Iterator[Worker]:
    python = _installed()
    listed = json.loads(_pip(python, "list", "--format=json"))
    versions = {package["name"].lower(): package["version"] for package in listed}
    with subprocess.Popen(
        [python, "-m", "cost.peer_worker"],
        cwd=Path(__file__).parents[1],
        env=_environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield Worker(process, versions)
        finally:
            process.kill()


def _installed() -> Path:
    python = FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = FOLDER / "installed.txt", f"{sys.version}\n{REQUIREMENTS.read_text()}"
    if not (python.exists() and stamp.exists() and stamp.read_text() == wanted):
        print(f"Installing the peers in {FOLDER}", file=sys.stderr)
        venv.create(FOLDER, clear=True, symlinks=os.name != "nt", with_pip=True)
        _pip(python, "install", "--quiet", "--requirement", str(REQUIREMENTS))
        stamp.write_text(wanted)
    return python


def _pip(python: Path, *arguments: str) -> str:
    command = [str(python), "-m", "pip", "--disable-pip-version-check", *arguments]
    done = subprocess.run(command, env=_environment(), capture_output=True, text=True)
    if done.returncode:
        raise YaugenError(
            f"pip failed in {FOLDER}. NumPy 1 needs Python 3.12 or earlier.\n{done.stderr[-2000:]}"
        )
    return done.stdout


def _environment() -> dict[str, str]:
    """Without PYTHONPATH, which could lead to the other NumPy."""
    return {name: text for name, text in os.environ.items() if name != "PYTHONPATH"} | _ONE_THREAD
