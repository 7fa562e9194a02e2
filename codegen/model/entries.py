"""`[states.X]` and `[sensors.Z]`, and the correlations between their noises."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from yaugen.codegen.expressions.graph import Expr
from yaugen.codegen.model.limits import MAX_READING_VALUES
from yaugen.codegen.model.sections import Section, shown
from yaugen.codegen.model.types import (
    Gaussian,
    GaussianSensor,
    GeneralSensor,
    Matrix,
    Sensor,
    State,
)
from yaugen.codegen.support.errors import did_you_mean

_PRIOR_FORMS = '{ mean = 0, std = 1 } or "uniform"'
_FARTHEST_PRIOR_MEAN = 6  # standard deviations outside the range: 1e-9 of the mass is left


def is_continuous(states: Mapping[str, Section]) -> bool:
    """Whether the states have `drift` and not `next`."""
    first: dict[str, str] = {}
    for name, section in states.items():
        section.allow("drift", "next", "noise", "range", "periodic", "prior", "correlation")
        if "drift" not in section and "next" not in section:
            raise section.error(
                "", f'no dynamics. Add drift = 0 (continuous time) or next = "{name}" (discrete).'
            )
        for key in ("drift", "next"):
            if key in section:
                first.setdefault(key, section.where(key))
                if len(first) == 2:
                    raise section.error(
                        key,
                        f"cannot be mixed with {next(iter(first.values()))}. Use drift "
                        "(continuous time) for all states, or next (discrete time) for all.",
                    )
    return "drift" in first


def read_state(
    name: str, section: Section, variables: Sequence[str], density: Expr | None
) -> State:
    dynamics = section.expression("drift" if "drift" in section else "next", variables, "0")
    noise = section.expression("noise", variables, "0.1, or 0 for none")
    low, high = section.interval("range")
    periodic = "periodic" in section and section.flag("periodic")
    prior = (
        _read_prior(section, low, high, periodic) if density is None or "prior" in section else None
    )
    if prior is not None and density is not None and name in density.symbols:
        raise section.error(
            "prior", f"[prior] density covers {name} too. Remove one of the two priors."
        )
    return State(name, dynamics, noise, low, high, periodic, prior)


def _read_prior(state: Section, low: float, high: float, periodic: bool) -> Gaussian | None:
    value = state.require("prior", _PRIOR_FORMS)
    if isinstance(value, str) and value.lower() == "uniform":
        return None
    if not isinstance(value, dict):
        raise state.wrong_type("prior", value, _PRIOR_FORMS)
    section = state.child("prior")
    section.allow("mean", "std")
    mean, std = section.number("mean", "0"), section.number("std")
    if std < 0:
        raise section.wrong_type("std", std, "a positive number, or 0 for a known start")
    if periodic:
        return Gaussian(mean if low <= mean < high else low + (mean - low) % (high - low), std)
    if max(low - mean, mean - high) > _FARTHEST_PRIOR_MEAN * std:
        raise state.error(
            "prior",
            f"no mass in the range [{low:g}, {high:g}]. Move the mean ({mean:g}) into the "
            "range, or widen the range.",
        )
    return Gaussian(mean, std)


def read_sensor(name: str, section: Section, variables: Sequence[str], dt: float) -> Sensor:
    gaussian_keys = ("value", "noise", "kind", "period", "correlation")
    general_keys = ("values", "range")
    section.allow(*gaussian_keys, "log_likelihood", *general_keys, "gate")
    general = "log_likelihood" in section
    for key in gaussian_keys if general else general_keys:
        if key in section:
            partner = "value and noise" if general else "log_likelihood"
            raise section.error(
                key, f"only a sensor with {partner} can have this. Remove it, or use that form."
            )
    gate = section.positive("gate") if "gate" in section else None
    if general:
        return _read_general_sensor(name, section, variables, gate)
    value = section.expression("value", variables, f'"{variables[0]}"')
    noise = section.expression("noise", variables, "0.1")
    increment = "kind" in section
    if increment:
        if section.text("kind", '"increment"').lower() != "increment":
            raise section.wrong_type(
                "kind", section.data["kind"], '"increment", or no kind for an ordinary reading'
            )
        value, noise = value * dt, noise * math.sqrt(dt)
    period = None
    if "period" in section:
        if isinstance(section.data["period"], bool):
            raise section.wrong_type("period", section.data["period"], 'its length: "2*pi"')
        period = section.positive("period")
    return GaussianSensor(name, value, noise, increment, period, gate)


def _read_general_sensor(
    name: str, section: Section, variables: Sequence[str], gate: float | None
) -> GeneralSensor:
    log_likelihood = section.expression("log_likelihood", [*variables, name], "0")
    if name not in log_likelihood.symbols:
        raise section.error(
            "log_likelihood",
            f"does not depend on the reading. Write {name} for it, as in "
            f'"-abs({name} - {variables[0]}) - log(2)".',
        )
    if "values" in section and "range" in section:
        raise section.error("range", "cannot stand beside values. Keep one of the two.")
    values = None
    if "values" in section:
        values = section.numbers("values", "[0, 1]", MAX_READING_VALUES)
        if len(values) < 2 or len(set(values)) < len(values):
            raise section.error("values", "list two or more readings, each once, as in [0, 1].")
    bounds = section.interval("range") if "range" in section else None
    return GeneralSensor(name, log_likelihood, values, bounds, gate)


def read_correlation(entries: Mapping[str, Section]) -> Matrix:
    """The matrix of the `correlation` keys of all states, or of all sensors."""
    names = list(entries)
    matrix = np.eye(len(names))
    stated: dict[frozenset[str], float] = {}
    last = None
    for name, entry in entries.items():
        partners = [
            other for other in names if other != name and "log_likelihood" not in entries[other]
        ]
        if not isinstance(given := entry.data.get("correlation", {}), dict):
            example = partners[0] if partners else "other"
            raise entry.wrong_type("correlation", given, f"{{ {example} = 0.5 }}")
        section = entry.child("correlation")
        for other in section.data:
            if other not in partners:
                hint = did_you_mean(other[:80], partners) or "Remove it: there is none."
                raise section.error(
                    other, f"{shown(other)} is not another Gaussian noise of this kind. {hint}"
                )
            value = section.number(other)
            if not -1 < value < 1:
                raise section.wrong_type(other, value, "a number strictly between -1 and 1")
            if (earlier := stated.setdefault(frozenset((name, other)), value)) != value:
                raise section.error(
                    other, f"found {value:g}, but {other} says {earlier:g}. State it once."
                )
            i, j = names.index(name), names.index(other)
            matrix[i, j] = matrix[j, i] = value
            last = section
    if last is not None and np.linalg.eigvalsh(matrix)[0] < 1e-9:
        raise last.error(
            "",
            "the correlations together are not positive definite, so no noise has them. "
            "Weaken them, or state the missing pairs.",
        )
    return tuple(tuple(row) for row in matrix.tolist())
