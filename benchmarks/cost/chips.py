"""Runs a filter on an emulated chip, for as many steps as a budget allows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from cost.runs import Runs
from cost.store import kept, source_digest
from yaugen import firmware_sim
from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.compiling import run_compiler
from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.firmware_sim.targets import ARM
from yaugen.firmware_sim.toolchain import zig_version
from yaugen.host.running import rows_of, take_row

_CALL_LIMIT = 10**11  # tens of thousands of particles in software floating point pass the usual one


@dataclass(frozen=True)
class Chip:
    target: str
    gcc: bool = False
    most_instructions: int = 200_000_000
    most_steps: int = 5000
    bounded: bool = False  # the static bound takes seconds to work out

    @property
    def label(self) -> str:
        return f"{self.target} with {'gcc' if self.gcc else 'clang'}"


@dataclass(frozen=True)
class Usage:
    """Instructions a step, and bytes."""

    steps: int
    mean: float
    worst: int
    bound: int | None
    ram: int
    flash: int


@cache
def compiler_version(gcc: bool) -> str:
    if gcc:
        return f"{ARM.gcc} {run_compiler([ARM.gcc, '-dumpversion'], Path.cwd()).strip()}"
    return f"zig {zig_version()}"


def emulate(
    design: Design, sources: Mapping[str, str], runs: Runs, chip: Chip
) -> tuple[Usage, Array]:
    """The cost, and the mean that each step gave."""

    def make() -> tuple[Usage, Array]:
        compiler = [ARM.gcc, "-O2"] if chip.gcc else None
        engine = EmulatedFilter(
            design, sources, chip.target, compiler=compiler, call_limit=_CALL_LIMIT
        )
        results = []
        for result in _steps(design, engine, runs):
            results.append(result)
            if len(results) == chip.most_steps or engine.instructions >= chip.most_instructions:
                break
        used = engine.footprint()
        bound = used.instruction_bound if chip.bounded else None
        counts = used.steps, used.mean_instructions, used.max_instructions
        return Usage(*counts, bound, used.ram, used.flash), design.boundary.results(
            np.array(results)
        )["mean"]

    tools = compiler_version(chip.gcc), source_digest(firmware_sim.__file__, __file__)
    return kept(["chip", *tools, repr(chip), runs.digest, *sources.values()], make)


def _steps(design: Design, engine: EmulatedFilter, runs: Runs) -> Iterator[Array]:
    for series in runs.series:
        engine.init()
        rows = rows_of(design, series)
        yield from (take_row(engine, rows, row)[1] for row in range(len(series)))
