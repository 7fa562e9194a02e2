"""Prints the table of sizes, errors and costs in docs/direct.md."""

from collections.abc import Iterator
from pathlib import Path

from yaugen.codegen.interface import Design
from yaugen.codegen.methods import design_filter
from yaugen.codegen.model.loading import load_model, with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.rendering import render_sources
from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.host.running import run

EXAMPLES = Path(__file__).parent.parent / "examples"
# The steps of a run. An unstable state must not reach the end of its range.
STEPS = {
    "nile": 100,
    "benes": 500,
    "yau_lai": 200,
    "chain_10": 500,
    "time_varying_1": 50,
    "time_varying_2": 15,
}


def costs(design: Design, steps: int) -> Iterator[str]:
    chip = EmulatedFilter(design, render_sources(design), "cortex-m4f")
    (series,) = simulate(design.model, steps, seed=1)
    run(design, chip, series.rows(0, steps - 1))
    before = chip.instructions
    run(design, chip, series.rows(steps - 1, steps))
    found = chip.footprint()
    counts = found.mean_instructions, found.max_instructions, chip.instructions - before
    return (f"{count:,.0f}" for count in (*counts, found.flash, found.ram))


def main() -> None:
    print("| model | filter | deviation | mean | most | last | flash | RAM |")
    print("|---|---|---|---|---|---|---|---|")
    for name, steps in STEPS.items():
        for method in ("direct", "ekf") if name == "nile" else ("direct",):
            model = with_options(load_model(EXAMPLES / f"{name}.toml"), method=method)
            design, choice = design_filter(model)
            what = design.summary().split(";")[0] if method == "direct" else f"`{method}`"
            deviation = f"{choice.score.deviation:.3f}" if method == "direct" else ""
            print("|", " | ".join([f"`{name}`", what, deviation, *costs(design, steps)]), "|")


if __name__ == "__main__":
    main()
