"""Verification across the host and the emulated chips."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from yaugen.codegen.errors import YaugenError, did_you_mean
from yaugen.codegen.interface import Design, Engine
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.progress import Progress
from yaugen.codegen.series import Series
from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.firmware_sim.targets import TARGETS
from yaugen.host.compiled import CompiledFilter
from yaugen.host.faults import with_faults
from yaugen.host.verification import Verdict, verify

HOST = "host"
_SIMULATED_STEPS, _FAULTY_STEPS = 300, 100
_INSTRUCTION_BUDGET = 2_000_000_000  # on one chip for one log: about half a minute
_FIGURES = ("flash", "flash_whole_api", "ram", "stack", "mean_instructions", "max_instructions")


@dataclass(frozen=True)
class Check:
    """One target's verdict. Sizes are in bytes, and they and the counts are None on the host."""

    target: str
    matches: bool
    problem: str | None  # the first differing step and word, or what else went wrong
    steps: int  # compared; fewer than the log has if emulating them all would take too long
    flash: int | None = None  # of init and step
    flash_whole_api: int | None = None
    ram: int | None = None  # the filter, a result and the stack
    stack: int | None = None
    mean_instructions: float | None = None
    max_instructions: int | None = None


def check_target_names(targets: Sequence[str]) -> None:
    for name in targets:
        if name != HOST and name not in TARGETS:
            raise YaugenError(
                f"There is no target '{name}'. {did_you_mean(name, [HOST, *TARGETS])}"
            )


def check_targets(
    design: Design,
    sources: Mapping[str, str],
    targets: Sequence[str],
    series: Series | None,
    progress: Progress,
) -> list[Check]:
    """The log gives the figures. A second, spoiled copy of it reaches the rare paths."""
    check_target_names(targets)
    if series is None:
        (series,) = simulate(design.model, _SIMULATED_STEPS, seed=1)
    engines: dict[str, Engine] = {
        name: CompiledFilter(design, sources)
        if name == HOST
        else EmulatedFilter(design, sources, name, progress=progress)
        for name in dict.fromkeys(targets)
    }
    clean = verify(
        design, series, engines, instruction_budget=_INSTRUCTION_BUDGET, progress=progress
    )
    footprints = {n: e.footprint() for n, e in engines.items() if isinstance(e, EmulatedFilter)}
    spoiled = with_faults(series.rows(0, _FAULTY_STEPS), design.model, seed=1)
    sound = {verdict.target: engines[verdict.target] for verdict in clean if verdict.matches}
    again = verify(
        design, spoiled, sound, instruction_budget=_INSTRUCTION_BUDGET // 4, progress=progress
    )
    later = {v.target: f"with faults mixed in: {_problem(v)}" for v in again if not v.matches}

    checks = []
    for verdict in clean:
        problem = later.get(verdict.target) if verdict.matches else _problem(verdict)
        chip = footprints.get(verdict.target)
        figures = {name: getattr(chip, name, None) for name in _FIGURES}
        checks.append(
            Check(verdict.target, not problem, problem, verdict.steps_compared, **figures)
        )
    return checks


def _problem(verdict: Verdict) -> str:
    return str(
        verdict.difference or verdict.failure or f"the self-test returned {verdict.selftest}"
    )
