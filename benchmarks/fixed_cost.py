"""Prints the table in docs/fixed-point.md: the Kalman filter in integers against soft float."""

from pathlib import Path

from yaugen.codegen.methods import method_named
from yaugen.codegen.model.loading import load_model
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32, FIXED
from yaugen.codegen.rendering import render_sources
from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.host.running import run

MODEL = Path(__file__).parent.parent / "examples" / "nile.toml"
SETTLING, STEPS = 5, 60


def main() -> None:
    model = load_model(MODEL)
    (series,) = simulate(model, 2 * STEPS, seed=0)
    print("| target | format | first steps | once settled | flash | RAM |")
    print("|---|---|--:|--:|--:|--:|")
    for target in ("cortex-m0", "rv32imc"):
        for number_format, sizes in ((FIXED, {}), (F32, {"components": 1, "gauge_error": 0.01})):
            design = method_named("direct").build(model, number_format, sizes)
            chip, costs = EmulatedFilter(design, render_sources(design), target), []
            for start, stop in ((0, SETTLING), (SETTLING, STEPS), (STEPS, 2 * STEPS)):
                before = chip.instructions
                run(design, chip, series.rows(start, stop))
                costs.append((chip.instructions - before) / (stop - start))
            sized = chip.footprint()
            cells = (f"{number:,.0f}" for number in (costs[0], costs[2], sized.flash, sized.ram))
            print(f"| {target} | {number_format.name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
