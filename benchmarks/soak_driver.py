"""Runs a filter for very many steps under the sanitizers, with faults mixed in."""

import itertools
import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.model.series import Series
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress, silent
from yaugen.host.compiler import compile_files, find_compiler
from yaugen.host.running import rows_of
from yaugen.templates import environment

SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")


class SoakFailure(YaugenError):
    """A sanitizer's report, or an output that was not finite."""


@dataclass(frozen=True)
class SoakReport:
    steps: int
    faults: int
    restarts: int
    status_counts: dict[str, int]  # steps with each bit set
    checkpoints: tuple[tuple[int, float], ...]  # step, and the log-likelihood after it

    @property
    def log_likelihood(self) -> float:
        return self.checkpoints[-1][1]

    @property
    def rates(self) -> tuple[float, ...]:
        """The log-likelihood gained a step, between checkpoints. A stall takes it to zero."""
        pairs = itertools.pairwise([(0, 0.0), *self.checkpoints])
        return tuple((after - before) / (end - start) for (start, before), (end, after) in pairs)


def soak(
    design: Design,
    sources: Mapping[str, str],
    series: Series,
    steps: int,
    *,
    seed: int = 0,
    fault_every: int = 200,
    checkpoints: int = 10,
    compiler: Sequence[str] | None = None,
    progress: Progress = silent,
) -> SoakReport:
    """Repeats `series` for `steps` steps, or raises `SoakFailure`.

    On average one step in `fault_every` has a fault, and there is a restart for twenty faults.
    Zero turns both off. The compiler is gcc or clang, with its sanitizer libraries.
    """
    if min(len(series), steps, checkpoints) < 1 or min(seed, fault_every) < 0:
        raise YaugenError(
            "A soak needs at least one row, step and checkpoint, "
            "and a seed and fault_every that are not negative."
        )
    template = environment().from_string(Path(__file__).with_suffix(".c.j2").read_text())
    driver = template.render(
        name=design.model.name, model=design.model, format=design.format, design=design
    )
    with tempfile.TemporaryDirectory(prefix="yaugen-") as folder:
        program, log = Path(folder, "soak"), Path(folder, "rows")
        progress("Compiling with the sanitizers", None)
        command = [*(compiler or find_compiler()), "-O2", "-g", *SANITIZERS]
        compile_files({**sources, "soak-driver.c": driver}, command, program)
        _packed_rows(design, series).tofile(log)
        arguments = (log, len(series), steps, seed, fault_every, min(checkpoints, steps))
        reached, counts = [], []
        for kind, *words in _output(program, [str(argument) for argument in arguments]):
            if kind == "checkpoint":
                reached.append((int(words[0]), float.fromhex(words[1])))
                progress(f"Soaking {design.model.name}", int(words[0]) / steps)
            else:
                counts = [int(word) for word in words]
    faults, restarts, *bits = counts
    statuses = {str(status.name): bits[status.bit_length() - 1] for status in Status}
    return SoakReport(steps, faults, restarts, statuses, tuple(reached))


def _packed_rows(design: Design, series: Series) -> Array:
    """The driver's array of `row`."""
    rows, real = rows_of(design, series), design.format.real
    reals = [(name, real, (getattr(rows, name).shape[1] + 1,)) for name in ("inputs", "readings")]
    packed: Array = np.zeros(len(series), [*reals, ("present", "u4"), ("gaps", "u4")])
    packed["inputs"][:, :-1], packed["readings"][:, :-1] = rows.inputs, rows.readings
    packed["present"], packed["gaps"] = rows.present, rows.gaps
    return packed


def _output(program: Path, arguments: Sequence[str]) -> Iterator[list[str]]:
    """The words of each line that the driver prints, as it prints them."""
    # The filter has no heap to leak, and the leak checker fails in many containers.
    variables = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    errors = program.with_name("errors")
    with (
        errors.open("w") as stream,
        subprocess.Popen(
            [program, *arguments], stdout=subprocess.PIPE, stderr=stream, text=True, env=variables
        ) as process,
    ):
        try:
            yield from (line.split() for line in process.stdout or ())
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        report = errors.read_text(errors="replace")
        raise SoakFailure(f"The soak failed with exit code {process.returncode}:\n{report}")
