"""Which of a grid's functions use the vector units, and that every build gives the same bits.

cd benchmarks && python -m cost.host_vectors [MODEL.toml]... [--accuracy A]
"""

import argparse
import platform
import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cost.cells import NONE, table
from cost.host_disassembly import Arithmetic, arithmetic_in
from cost.host_models import SEED, TARGETS, path_of
from cost.host_neon import Aarch64Filter, build_aarch64
from cost.host_timing import figure, least_seconds
from yaugen._usage import designed
from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.model.loading import load_model, with_options
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.support.errors import YaugenError
from yaugen.host.compiled import CompiledFilter
from yaugen.host.faults import with_faults
from yaugen.host.running import rows_of, take_row

_STEPS, _TIMED_RUNS, _TIMED_STEPS = 100, 8, 500
_HOT = 0.02  # of the arithmetic that a scalar build executes
_NO_VECTORS = ("-fno-vectorize", "-fno-slp-vectorize")
# Fused multiply-add is on offer, and no flag forbids it: the source must.
_AVX2 = ("-mavx2", "-mfma")


@dataclass(frozen=True)
class Build:
    unit: str
    compiler: str
    flags: tuple[str, ...] = ()

    @property
    def emulated(self) -> bool:
        return self.compiler == "zig"

    @property
    def available(self) -> bool:
        if self.emulated:
            return True
        on_x86 = platform.system() == "Linux" and platform.machine() == "x86_64"
        if not (on_x86 and shutil.which(self.compiler)):
            return False
        return self.unit != "AVX2" or {"avx2", "fma"} <= set(
            Path("/proc/cpuinfo").read_text().split()
        )


PROFILED = Build("scalar AArch64", "zig", _NO_VECTORS)
BUILDS = (
    Build("scalar", "gcc", ("-fno-tree-vectorize",)),
    Build("SSE2", "gcc"),
    Build("AVX2", "gcc", _AVX2),
    Build("scalar", "clang", _NO_VECTORS),
    Build("SSE2", "clang"),
    Build("AVX2", "clang", _AVX2),
    PROFILED,
    Build("NEON", "zig"),
)


@dataclass(frozen=True)
class Evidence:
    arithmetic: list[Arithmetic]
    engine: CompiledFilter | Aarch64Filter

    @property
    def packed(self) -> Counter[str]:
        """Instructions in the code, by function."""
        return Counter(one.function for one in self.arithmetic if one.lanes > 1)

    def executed(self, fewest_lanes: int = 1) -> Counter[str]:
        """Operations since the emulated filter's `init`, by function. Each lane is one."""
        assert isinstance(self.engine, Aarch64Filter)
        times = self.engine.executions()
        found: Counter[str] = Counter()
        for one in self.arithmetic:
            found[one.function] += times[one.address] * one.lanes * (one.lanes >= fewest_lanes)
        return found


def examine(design: Design, sources: Mapping[str, str], build: Build) -> Evidence:
    name, flags = design.model.name, ("-O3", "-g", *build.flags)
    engine: CompiledFilter | Aarch64Filter
    if build.emulated:
        binary = build_aarch64(name, sources, flags)
        engine = Aarch64Filter(design, binary)
    else:
        engine = CompiledFilter(design, sources, [build.compiler], flags)
        binary = engine.path
    found = arithmetic_in(binary, sources[f"{name}.c"])
    return Evidence([one for one in found if one.function.startswith(f"{name}_")], engine)


def trace(design: Design, engine: Any, series: Series) -> list[tuple[int, bytes, dict[str, bytes]]]:
    """The status, the result and the whole state after each row, from the prior."""
    engine.init()
    rows, found = rows_of(design, series), []
    for row in range(len(series)):
        status, result = take_row(engine, rows, row)
        state = {name: np.asarray(words).tobytes() for name, words in engine.state().items()}
        found.append((status, result.tobytes(), state))
    return found


def model_table(design: Design) -> str:
    """Raises if a build differs from the reference."""
    model, sources = design.model, render_sources(design)
    (clean,) = simulate(model, _STEPS, SEED)
    faulty = with_faults(clean, model, seed=1)
    found = {build: examine(design, sources, build) for build in BUILDS if build.available}
    for series in (faulty, clean):  # the clean one last, for the profile
        expected = trace(design, design.reference(), series)
        for build, evidence in found.items():
            if trace(design, evidence.engine, series) != expected:
                raise YaugenError(f"{model.name}: {build} differs from the reference.")

    profile, neon = found[PROFILED].executed(), found[BUILDS[-1]]
    done, packed = neon.executed(), neon.executed(fewest_lanes=2)
    shown = {build: evidence for build, evidence in found.items() if build != PROFILED}
    lines = [
        [
            f"`{function.removeprefix(f'{model.name}_')}`",
            f"{count / profile.total():.0%}",
            *(str(evidence.packed[function]) for evidence in shown.values()),
            f"{packed[function] / done[function]:.0%}" if done[function] else NONE,
        ]
        for function, count in profile.most_common()
        if count >= _HOT * profile.total()
    ]
    totals = (str(evidence.packed.total()) for evidence in shown.values())
    lines.append(["whole file", "100%", *totals, f"{packed.total() / done.total():.0%}"])
    widths = (str(max(one.lanes for one in evidence.arithmetic)) for evidence in shown.values())
    lines.append(["most lanes", "", *widths])
    runs = simulate(model, _TIMED_STEPS, SEED, runs=_TIMED_RUNS)
    lines.append(["ns a step", "", *(_nanoseconds(e.engine, runs) for e in shown.values())])
    heads = [f"{build.unit} {build.compiler}" for build in shown]
    return table([f"`{model.name}`", "share", *heads, "NEON packed"], lines)


def _nanoseconds(engine: CompiledFilter | Aarch64Filter, runs: Sequence[Series]) -> str:
    if isinstance(engine, Aarch64Filter):
        return NONE
    logs, stop = [rows_of(engine.design, series) for series in runs], np.zeros(1, np.intc)
    seconds = least_seconds(lambda: [engine.fresh().run_rows(rows, stop) for rows in logs], 7)
    return figure(1e9 * seconds / sum(map(len, runs)))


def grid_of(path: Path, accuracy: float) -> Design:
    return designed(with_options(load_model(path), method="grid", accuracy=accuracy))[0]


def report() -> str:
    tables = [model_table(grid_of(path_of(name), goal)) for name, goal in TARGETS.items()]
    method = f"""\
Each build is at `-O3`, and the scalar ones have the vectorisers turned off. A cell counts the
packed floating-point arithmetic instructions in the disassembly. Debug information gives each to
the innermost function with a loop that it was inlined from. The rows are the functions with at
least {_HOT:.0%} of the arithmetic that a scalar AArch64 build executes under Unicorn.
"NEON packed" is the share of executed operations that ran in packed instructions.

Every build gave the reference's bits, in the whole state after every row, on {_STEPS} clean rows
and on the same rows with faults."""
    return "\n\n".join(["### Vector units", method, *tables])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", type=Path, help="Default: the two cubic sensors.")
    parser.add_argument("--accuracy", type=float, default=0.1, help="Of the models given.")
    arguments = parser.parse_args()
    try:
        tables = (model_table(grid_of(path, arguments.accuracy)) for path in arguments.models)
        print("\n\n".join(tables) or report())
    except YaugenError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
