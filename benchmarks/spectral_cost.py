"""What `grid`, `legendre` and `hermite` cost on a Cortex-M4F, each sized for the same accuracy.

Prints the table of docs/spectral.md. Arguments such as `benes` or `benes:0.005` choose the
examples, and their accuracy.
"""

import sys
from pathlib import Path

from yaugen.codegen.methods import design_filter, method_named
from yaugen.codegen.model.loading import load_model, with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.rendering import render_sources
from yaugen.codegen.trials import steps_of
from yaugen.firmware_sim.emulated import EmulatedFilter

EXAMPLES = Path(__file__).parent.parent / "examples"
CASES = [
    *["cubic_sensor", "double_well", "benes", "time_varying_1", "cubic_sensor_2d"],
    *["cubic_sensor:0.005", "benes:0.005"],
]
RUNS, STEPS = 3, 100


def main() -> None:
    print("| Model | Accuracy | Method | Deviation | Instructions a step | Flash, B | RAM, B |")
    print("|---|--:|---|--:|--:|--:|--:|")
    for case in sys.argv[1:] or CASES:
        name, _, accuracy = case.partition(":")
        model = load_model(EXAMPLES / f"{name}.toml")
        model = with_options(model, accuracy=float(accuracy or model.options.accuracy))
        runs = simulate(model, STEPS, seed=1, runs=RUNS)
        for method in ("grid", "legendre", "hermite"):
            if method_named(method).obstacle(model):
                continue
            design, choice = design_filter(with_options(model, method=method))
            chip = EmulatedFilter(design, render_sources(design), "cortex-m4f")
            spent = 0
            for series in runs:
                chip.init()
                before = chip.instructions
                list(steps_of(design, chip, series))
                spent += chip.instructions - before
            used = chip.footprint()
            print(
                f"| `{name}` | {model.options.accuracy} | {method} | {choice.score.deviation:.3f} "
                f"| {spent / (RUNS * STEPS):,.0f} | {used.flash:,} | {used.ram:,} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
