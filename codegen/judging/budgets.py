"""Whether a filter keeps to its deadline, and to `max_ram`, `max_flash` and `max_instructions`."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.model.types import Model
from yaugen.codegen.support.errors import YaugenError

DEFAULT_TARGET = "cortex-m4f"
_USUAL_LOAD = 0.5
_WORDS = {
    "ram": "bytes of RAM",
    "flash": "bytes of flash",
    "instructions": "instructions a step",
    "cycles": "cycles in its bound",
}


class CannotMeasure(YaugenError):
    """The tools are missing, which says nothing against the filter."""


@dataclass(frozen=True)
class Usage:
    """What a filter takes on one chip."""

    flash: int
    ram: int  # the filter, a result and the stack
    instructions: int  # in the longest step
    mean_instructions: float
    cycles: int = 0  # the bound, where there is a deadline


Meter = Callable[[Design, str], Usage]
"""Measures a design on the target named. Only the layer above has the tools for it."""


@dataclass(frozen=True)
class Excess:
    kind: str
    used: int
    allowed: int
    measured: bool = True  # or else `used` is a lower bound

    def __str__(self) -> str:
        amount = f"{'' if self.measured else 'over '}{self.used:,} {_WORDS[self.kind]}"
        limit = "the deadline" if self.kind == "cycles" else f"max_{self.kind}"
        return f"{amount} ({limit} is {self.allowed:,})"


def deadline_of(model: Model) -> int:
    """In cycles, or 0 for none. The stricter one counts if both kinds are given."""
    options = model.options
    if options.load and not options.clock:
        raise model.error(
            "filter.load", "this is a share of `clock`. Give the clock too, in hertz."
        )
    limits = [options.max_cycles] if options.max_cycles else []
    if options.clock:
        limits.append(
            math.floor((options.load or _USUAL_LOAD) * options.clock * model.dt * (1 + 1e-12))
        )
        if not limits[-1]:
            raise model.error(
                "filter.clock",
                f"{options.clock:g} Hz leaves less than one cycle in a step of {model.dt:g} s. "
                "Give the clock in hertz, as in 64e6, and dt in seconds.",
            )
    return min(limits, default=0)


def budgets_of(model: Model) -> dict[str, int]:
    limits = {kind: getattr(model.options, f"max_{kind}") for kind in _WORDS}
    return {
        kind: limit for kind, limit in (limits | {"cycles": deadline_of(model)}).items() if limit
    }


def struct_bytes(design: Design) -> int:
    return design.struct_type.itemsize + design.result_type.itemsize


def measured(design: Design, meter: Meter | None) -> Usage:
    if meter is None:
        raise CannotMeasure("These budgets need a measurement. Use `yaugen.design`.")
    return meter(design, design.model.options.target or DEFAULT_TARGET)


def excesses(design: Design, measure: Callable[[Design], Usage]) -> list[Excess]:
    """The budgets that the design breaks. It is measured only if its structs leave that open."""
    budgets, least = budgets_of(design.model), struct_bytes(design)
    if least > budgets.get("ram", least):
        return [Excess("ram", least, budgets["ram"], measured=False)]
    if not budgets or (list(budgets) == ["ram"] and least + _ample_stack(design) <= budgets["ram"]):
        return []
    usage = measure(design)
    found = (Excess(kind, getattr(usage, kind), limit) for kind, limit in budgets.items())
    return [excess for excess in found if excess.used > excess.allowed]


def _ample_stack(design: Design) -> int:
    """Scratch lives in the struct, so the stack holds frames, a few matrices and spilled terms."""
    terms = max((len(program.operations) for program in design.programs()), default=0)
    return 2048 + 8 * (8 * len(design.model.states) ** 2 + terms)
