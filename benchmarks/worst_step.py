"""The bound on a step, beside the longest step that hostile runs provoke.

python benchmarks/worst_step.py pendulum:grid:f32 nile:direct:fixed uwb:grid:f32:realtime=true
"""

import argparse
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from yaugen._usage import designed
from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.filtering.gating import gates_of
from yaugen.codegen.filtering.interface import Design, Engine
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.model.loading import load_model, with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import Array
from yaugen.firmware_sim.emulated import EmulatedFilter, Footprint
from yaugen.host.faults import with_faults
from yaugen.host.running import rows_of

_EXAMPLES = Path(__file__).parents[1] / "examples"
_BUILDS = (
    ("cortex-m4f", ["arm-none-eabi-gcc", "-O2"]),
    ("cortex-m4f", None),
    ("cortex-m0", None),
)
_INSTRUCTION_BUDGET = 300_000_000  # for one build


def provoke(design: Design, engine: Engine, steps: int, seed: int = 1) -> Iterator[int]:
    """Yields the status of each step. The same arguments give every engine the same calls."""
    model, random, boundary = design.model, np.random.default_rng(seed), design.boundary
    (series,) = simulate(model, max(4 * steps, 20), seed=seed)
    low, high = np.array([(state.low, state.high) for state in model.states]).T
    everyone = 2 ** len(model.sensors) - 1
    clean = rows_of(design, replace(series, readings=np.nan_to_num(series.readings)))

    def restart(place: Array, width: Array | float) -> None:
        mean, std = low + place * (high - low), width * (high - low)
        engine.restart(boundary.states(mean), boundary.stds(std))

    def any_row(present: int) -> int:
        row = random.integers(len(series))
        return engine.step(clean.inputs[row], clean.readings[row], present)[0]

    spoiled = rows_of(design, with_faults(series.rows(0, steps), model, seed))
    for row in range(steps):
        yield engine.step(spoiled.inputs[row], spoiled.readings[row], int(spoiled.present[row]))[0]

    # Wide starts put every node to use, and readings from anywhere are sharp beside them.
    for width in np.resize([1, 100, 0.2, 0.05, 1e-6], max(steps // 4, 5)):
        restart(random.choice([0, 0.5, 1, random.random()], len(low)), width)
        yield any_row(int(random.choice([0, everyone, everyone])))
        yield any_row(everyone)

    # Readings leap about until the state is lost, and the last may be one that can be taken in.
    ends = np.nanmin(series.readings, 0), np.nanmax(series.readings, 0)
    possible = [gate.possible or end for gate, *end in zip(gates_of(model), *ends, strict=True)]
    least, most = np.reshape(possible, (-1, 2)).T
    for attempt in range(max(steps // 10, 2)):
        restart(random.random(len(low)), random.choice([1e-4, 0.01, 0.1], len(low)))
        for turn in range(15):
            reach = 0.499 if attempt % 2 == 0 or turn < 5 else random.uniform(0.05, 0.5)
            wild = boundary.readings(least + (0.5 + reach * (-1) ** turn) * (most - least))
            yield (status := engine.step(clean.inputs[turn], wild, everyone)[0])
            if status & Status.LOST:
                break


def _footprint(design: Design, target: str, compiler: list[str] | None) -> Footprint:
    chip = EmulatedFilter(design, render_sources(design), target, compiler=compiler)
    for seed in range(20):
        chip.init()
        for _ in provoke(design, chip, 40, seed):
            pass
        if chip.instructions > _INSTRUCTION_BUDGET:
            break
    return chip.footprint()


def _cells(used: Footprint, unit: str) -> str:
    longest, bound = getattr(used, f"max_{unit}s"), getattr(used, f"{unit}_bound")
    return f"{longest:,} | " + (f"none: {used.no_bound_reason}" if bound is None else f"{bound:,}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("filters", nargs="+", metavar="EXAMPLE:METHOD:FORMAT[:KEY=VALUE]...")
    args = parser.parse_args()

    builds = ("M4F, gcc", "M4F, zig", "M0")
    print("| Filter | Unit |" + "".join(f" {build}: longest | bound |" for build in builds))
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for each in args.filters:
        name, method, number_format, *settings = each.split(":")
        options = tomllib.loads("\n".join(settings)) | {"method": method, "format": number_format}
        design, choice = designed(with_options(load_model(_EXAMPLES / f"{name}.toml"), **options))
        print(f"<!-- {design.summary()}; deviation {choice.score.deviation:.3f} -->")
        footprints = [_footprint(design, *build) for build in _BUILDS]
        for unit in ("instruction", "cycle"):
            cells = " | ".join(_cells(used, unit) for used in footprints)
            print(f"| `{each}` | {unit}s | {cells} |", flush=True)


if __name__ == "__main__":
    main()
