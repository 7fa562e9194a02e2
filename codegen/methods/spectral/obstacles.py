"""What the spectral methods cannot take."""

import math

from yaugen.codegen.expressions.graph import TIME, ZERO
from yaugen.codegen.methods.grid.roles import assign_roles
from yaugen.codegen.methods.spectral.equation import symbols_of
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.support.errors import YaugenError, did_you_mean

VARIANTS = ("stable", "printed")
_FEWEST_VALUES = 256  # that the format can tell apart within a range


def shared_obstacle(model: Model, method: str, most_states: int) -> str | None:
    """The reason, and a method that can take the model."""
    reason = _reason(model, most_states)
    return reason and f"{method} {reason}. Use the method {alternative(model)}."


def alternative(model: Model) -> str:
    try:
        assign_roles(model, model.options.axes)
    except YaugenError:
        return "particle"
    return "grid"


def _reason(model: Model, most_states: int) -> str | None:
    if not model.continuous:
        return "solves a differential equation, and this model steps with `next`"
    if len(model.states) > most_states:
        return f"takes {most_states} states at most, and this model has {len(model.states)}"
    for a, state in enumerate(model.states):
        if state.periodic:
            return f"has no periodic functions, and {state.name} is periodic"
        for signal in model.inputs:
            if signal.name in symbols_of(model, [a]):
                return f"solves the motion off-line, and {state.name} moves with {signal.name}"
        uncertain = state.dynamics.symbols - {state.name, TIME}
        if state.noise is ZERO and state.prior and not state.prior.std and not uncertain:
            return f"needs a density, and {state.name} is known exactly"
    return None


def check_options(model: Model, number_format: Format) -> None:
    options, rank = model.options, len(model.states)
    if options.variant not in (None, *VARIANTS):
        hint = did_you_mean(options.variant, VARIANTS)
        raise model.error("filter.variant", f"there is no variant '{options.variant}'. {hint}")
    for key, counts in (("basis", options.basis), ("offline_basis", options.offline_basis)):
        if counts and len(counts) not in (1, rank):
            raise model.error(f"filter.{key}", f"give one count, or one for each of {rank} states.")
    largest = math.sqrt(number_format.info.max) / 16
    for state in model.states:
        size = max(-state.low, state.high)
        least_span = max(largest**-1.5, _FEWEST_VALUES * float(number_format.info.eps) * size)
        if size > largest or state.span < least_span:
            raise model.error(
                f"states.{state.name}.range",
                f"{number_format.name} cannot hold such values, or their variance. "
                "Change the units or the origin, or use the format f64.",
            )


def for_each_state(model: Model, counts: tuple[int, ...] | None) -> tuple[int, ...]:
    """Counts from the options, or none."""
    return counts * (len(model.states) // len(counts)) if counts else ()
