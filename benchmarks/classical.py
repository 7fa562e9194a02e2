"""Sizes the classical filters on the examples, and prints the table of docs/classical.md.

Run it as `python benchmarks/classical.py [EXAMPLE ...]`. It needs the extra [firmware].
"""

import sys
from pathlib import Path

from yaugen.codegen.methods import method_named
from yaugen.codegen.model.loading import load_model
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32
from yaugen.codegen.progress import silent
from yaugen.codegen.rendering import render_sources
from yaugen.codegen.trials import steps_of
from yaugen.firmware_sim.emulated import EmulatedFilter

EXAMPLES = Path(__file__).parent.parent / "examples"
MODELS = ("nile", "cubic_sensor", "cubic_sensor_2d", "double_well")
METHODS = ("ekf", "ukf", "gsf", "particle")
STEPS = 100


def main(names: list[str]) -> None:
    print("| Model | Method | Size | Deviation | Instructions | Most | Flash | RAM |")
    print("|---|---|---|--:|--:|--:|--:|--:|")
    for name in names:
        model = load_model(EXAMPLES / f"{name}.toml")
        (series,) = simulate(model, STEPS, seed=1)
        for method_name in METHODS:
            method = method_named(method_name)
            if method.obstacle(model):
                continue
            choice = method.choose(model, F32, silent)
            design = method.build(model, F32, choice.sizes)
            chip = EmulatedFilter(design, render_sources(design), "cortex-m4f")
            for _ in steps_of(design, chip, series):
                pass
            cost, sizes = chip.footprint(), choice.sizes
            size = {"ukf": "rule", "gsf": "components", "particle": "particles"}.get(method_name)
            print(
                f"| `{name}` | `{method_name}` | {sizes[size] if size else ''} "
                f"| {choice.score.deviation:.3f} | {cost.mean_instructions:,.0f} "
                f"| {cost.max_instructions:,} | {cost.flash:,} | {cost.ram:,} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or list(MODELS))
