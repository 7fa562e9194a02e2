"""What a step of the grid costs on a chip with no floating-point unit, in integers and in f32.

    python benchmarks/fixed_grid.py examples/cubic_sensor.toml --accuracy 0.1

Both filters have the same sizes, and take the same simulated runs.
"""

import argparse
from pathlib import Path

from yaugen.codegen.grid import method as real
from yaugen.codegen.interface import Design
from yaugen.codegen.methods import design_filter
from yaugen.codegen.model.loading import load_model, with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32
from yaugen.codegen.rendering import render_sources
from yaugen.codegen.series import Series
from yaugen.firmware_sim.emulated import EmulatedFilter, Footprint
from yaugen.host.running import run


def footprint(design: Design, target: str, runs: list[Series]) -> Footprint:
    chip = EmulatedFilter(design, render_sources(design), target)
    for series in runs:
        chip.init()
        run(design, chip, series)
    return chip.footprint()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--accuracy", type=float)
    parser.add_argument("--target", action="append", help="repeatable; default: cortex-m0")
    parser.add_argument("--runs", type=int, default=4)
    parser.add_argument("--steps", type=int, default=500)
    args = parser.parse_args()

    print(
        "| model | chip | deviation | instructions | largest | in f32 | RAM | flash | whole API |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for path in args.models:
        options = {"method": "grid", "format": "fixed", "accuracy": args.accuracy}
        model = with_options(load_model(path), **options)
        design, choice = design_filter(model)
        runs = simulate(model, args.steps, seed=1, runs=args.runs)
        for target in args.target or ["cortex-m0"]:
            cost = footprint(design, target, runs)
            floating = footprint(real.build(model, F32, choice.sizes), target, runs)
            print(
                f"| `{model.name}` | {target} | {choice.score.deviation:.3f} "
                f"| {cost.mean_instructions:,.0f} | {cost.max_instructions:,} "
                f"| {floating.mean_instructions:,.0f} | {cost.ram:,} | {cost.flash:,} "
                f"| {cost.flash_whole_api:,} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
