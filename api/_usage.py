"""What a design takes on an emulated chip, for `auto`'s budgets and for `compare`."""

from yaugen.codegen.auto.budgets import DEFAULT_TARGET, CannotMeasure, Meter, Usage
from yaugen.codegen.errors import YaugenError
from yaugen.codegen.interface import Design
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import Model
from yaugen.codegen.progress import Progress
from yaugen.codegen.series import Series
from yaugen.firmware_sim.targets import target_named
from yaugen.firmware_sim.toolchain import require_extra
from yaugen.host.running import rows_of, take_row

_STEPS = 300  # of the run that `verify` simulates, so that both give the same figures
_FEWEST_STEPS = 20
_INSTRUCTIONS = 100_000_000  # after which a dear filter has shown enough


def check_target(model: Model) -> None:
    try:
        target_named(model.options.target or DEFAULT_TARGET)
    except YaugenError as error:
        raise model.error("filter.target", str(error)) from None


def usage_on(design: Design, target: str, series: Series | None, progress: Progress) -> Usage:
    # Slow to import, and needed only for budgets.
    from yaugen.codegen.rendering import render_sources
    from yaugen.firmware_sim.emulated import EmulatedFilter

    if series is None:
        (series,) = simulate(design.model, _STEPS, seed=1)
    progress(f"Measuring {design.method} on {target}", None)
    chip = EmulatedFilter(design, render_sources(design), target, progress=progress)
    rows = rows_of(design, series.rows(0, _STEPS))
    for row in range(len(rows.gaps)):
        take_row(chip, rows, row)
        if row + 1 >= _FEWEST_STEPS and chip.instructions > _INSTRUCTIONS:
            break
    found = chip.footprint()
    return Usage(found.flash, found.ram, found.max_instructions, found.mean_instructions)


def meter(progress: Progress) -> Meter:
    def measure(design: Design, target: str) -> Usage:
        try:
            require_extra()
        except YaugenError as error:
            raise CannotMeasure(
                "The budgets in [filter] must be measured on an emulated chip. "
                "Install one with: pip install 'yaugen[firmware]'. Or drop the budgets."
            ) from error
        return usage_on(design, target, None, progress)

    return measure
