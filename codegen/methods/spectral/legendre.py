"""The `legendre` method of Shi, Chen and Yau (2021), as the registry sees it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.methods.spectral import obstacles
from yaugen.codegen.methods.spectral.design import SpectralDesign
from yaugen.codegen.methods.spectral.equation import symbols_of
from yaugen.codegen.methods.spectral.search import Search
from yaugen.codegen.methods.spectral.sizes import Sizes
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array, Format
from yaugen.codegen.support.progress import Progress

MOST_STATES = 3
_FEWEST_FUNCTIONS, _MOST_FUNCTIONS = 8, 512
_SUBSTEPS = 1024  # they cost nothing on-line, and off-line only their logarithm
_PAPER_BASIS, _PAPER_SUBSTEPS = 15, 1
_NODES_A_STD = tuple(0.5 * 1.12**rung for rung in range(19))


def obstacle(model: Model) -> str | None:
    if reason := obstacles.shared_obstacle(model, "legendre", MOST_STATES):
        return reason
    for a, state in enumerate(model.states):
        if TIME in symbols_of(model, [a]):
            return (
                f"legendre stores one propagator, and the motion of {state.name} changes with t. "
                "Use the method hermite."
            )
    return _printed_obstacle(model) if model.options.variant == "printed" else None


def _printed_obstacle(model: Model) -> str | None:
    states = {state.name for state in model.states}
    for sensor, correlations in zip(model.sensors, model.sensor_correlation, strict=True):
        if not (
            isinstance(sensor, GaussianSensor)
            and sensor.increment
            and sensor.period is None
            and sensor.value.symbols <= states
            and sensor.noise.number is not None
            and np.count_nonzero(correlations) == 1
        ):
            return (
                "the printed variant needs increments of the states alone, with constant and "
                f"independent noise, and {sensor.name} is not one. Use the variant stable."
            )
    return None


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    options = model.options
    obstacles.check_options(model, number_format)
    if reason := obstacle(model):
        raise model.error("filter.method", reason)
    for key in ("sparse", "window"):
        if getattr(options, key):
            raise model.error(f"filter.{key}", "only hermite has that. Use it, or drop the key.")
    printed = options.variant == "printed"
    basis = options.basis or ((_PAPER_BASIS,) if printed else None)
    given = Sizes(
        "legendre",
        obstacles.for_each_state(model, basis),
        options.substeps or (_PAPER_SUBSTEPS if printed else _SUBSTEPS),
        offline_basis=obstacles.for_each_state(model, options.offline_basis),
        printed=printed,
    )
    if given.basis:
        SpectralDesign(model, number_format, given)  # refuses before any long work
    search = Search(model, number_format, progress)
    if given.basis:
        note = "The printed variant is there to check the paper by. Ship the variant stable."
        found = search.next_best(search.smallest([given], 0), [given])
        return search.choice(found, [note] if printed else [])

    def counts(nodes_a_std: float) -> tuple[int, ...]:
        wanted = np.ceil(nodes_a_std * _counts_at_one_node_a_std(search))
        return tuple(np.clip(wanted, _FEWEST_FUNCTIONS, _MOST_FUNCTIONS).astype(int).tolist())

    ladder = search.affordable(replace(given, basis=counts(each)) for each in _NODES_A_STD)
    return search.choice(search.next_best(search.smallest(ladder, 4), ladder))


def _counts_at_one_node_a_std(search: Search) -> Array:
    """For nearly all steps. Of n nodes on [-1, 1], those near x lie pi sqrt(1 - x^2) / n apart."""
    low, high = np.array([(state.low, state.high) for state in search.model.states]).T
    room = np.sqrt(np.maximum((search.means - low) * (high - search.means), search.stds**2))
    return np.asarray(np.quantile(math.pi * room / search.stds, 0.97, axis=0))


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> SpectralDesign:
    return SpectralDesign(model, number_format, Sizes.from_plain(sizes))
