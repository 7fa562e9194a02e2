"""Whether a filter keeps to `max_ram`, `max_flash` and `max_instructions`."""

from collections.abc import Callable
from dataclasses import dataclass

from yaugen.codegen.errors import YaugenError
from yaugen.codegen.interface import Design
from yaugen.codegen.model.types import Options

DEFAULT_TARGET = "cortex-m4f"
_WORDS = {"ram": "bytes of RAM", "flash": "bytes of flash", "instructions": "instructions a step"}


class CannotMeasure(YaugenError):
    """The tools are missing, which says nothing against the filter."""


@dataclass(frozen=True)
class Usage:
    """What a filter takes on one chip."""

    flash: int
    ram: int  # the filter, a result and the stack
    instructions: int  # in the longest step
    mean_instructions: float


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
        return f"{amount} (max_{self.kind} is {self.allowed:,})"


def budgets_of(options: Options) -> dict[str, int]:
    return {kind: limit for kind in _WORDS if (limit := getattr(options, f"max_{kind}"))}


def struct_bytes(design: Design) -> int:
    return design.struct_type.itemsize + design.result_type.itemsize


def excesses(design: Design, meter: Meter | None) -> list[Excess]:
    """The budgets that the design breaks. It is measured only if its structs leave that open."""
    model = design.model
    budgets, least = budgets_of(model.options), struct_bytes(design)
    if least > budgets.get("ram", least):
        return [Excess("ram", least, budgets["ram"], measured=False)]
    if not budgets or (list(budgets) == ["ram"] and least + _ample_stack(design) <= budgets["ram"]):
        return []
    if meter is None:
        raise CannotMeasure("These budgets need a measurement. Use `yaugen.design`.")
    usage = meter(design, model.options.target or DEFAULT_TARGET)
    found = (Excess(kind, getattr(usage, kind), limit) for kind, limit in budgets.items())
    return [excess for excess in found if excess.used > excess.allowed]


def _ample_stack(design: Design) -> int:
    """Scratch lives in the struct, so the stack holds frames, a few matrices and spilled terms."""
    terms = max((len(program.operations) for program in design.programs()), default=0)
    return 2048 + 8 * (8 * len(design.model.states) ** 2 + terms)
