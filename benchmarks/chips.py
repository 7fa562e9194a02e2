"""What each filter costs on an emulated chip, and how long it takes to generate.

    python benchmarks/chips.py examples/cubic_sensor.toml examples/battery.toml

It uses four simulated runs, or with `--logs DIR` the files DIR/<name>/log*.csv.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

from yaugen.codegen.methods import design_filter
from yaugen.codegen.model.loading import load_model, with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import Model
from yaugen.codegen.rendering import render_sources
from yaugen.codegen.series import Series
from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.host.logs.reading import read_log
from yaugen.host.running import rows_of, take_row


def logs_for(model: Model, folder: Path | None) -> list[Series]:
    if folder is None:
        return simulate(model, model.options.horizon, seed=1, runs=4)
    paths = sorted((folder / model.name).glob("log*.csv"))
    return [Series.joined(read_log(path, model, warn=print)) for path in paths]


def row(model: Model, target: str, folder: Path | None) -> str:
    start = time.process_time()
    design, choice = design_filter(model)
    sources = render_sources(design)
    seconds = time.process_time() - start
    chip = EmulatedFilter(design, sources, target)
    for series in logs_for(model, folder):
        chip.init()
        rows = rows_of(design, series)
        for index in range(len(series)):
            take_row(chip, rows, index)
    cost = chip.footprint()
    return (
        f"| `{model.name}` | {design.summary()} | {choice.score.deviation:.3f} "
        f"| {cost.mean_instructions:,.0f} | {cost.max_instructions:,} | {cost.ram:,} "
        f"| {cost.flash:,} | {seconds:.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--method", default="grid")
    parser.add_argument("--format")
    parser.add_argument("--accuracy", type=float)
    parser.add_argument("--target", default="cortex-m4f")
    parser.add_argument("--logs", type=Path)
    args = parser.parse_args()

    print("| model | filter | deviation | instructions | largest | RAM | flash | CPU s |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    options = {"method": args.method, "format": args.format, "accuracy": args.accuracy}
    with tempfile.TemporaryDirectory() as cache:
        os.environ["YAUGEN_CACHE"] = cache  # so that the sizing is timed
        for path in args.models:
            print(
                row(with_options(load_model(path), **options), args.target, args.logs), flush=True
            )


if __name__ == "__main__":
    main()
