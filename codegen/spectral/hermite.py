"""The `hermite` method of Luo and Yau, as `yaugen.codegen.methods` sees it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from yaugen.codegen.methods import Choice
from yaugen.codegen.model.priors import draw_prior
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array, Format
from yaugen.codegen.progress import Progress
from yaugen.codegen.spectral import equation, obstacles
from yaugen.codegen.spectral.axes import axes_of
from yaugen.codegen.spectral.design import SpectralDesign
from yaugen.codegen.spectral.propagation import is_joint
from yaugen.codegen.spectral.search import Candidate, Search
from yaugen.codegen.spectral.sizes import SLACK, STRIDE, Sizes
from yaugen.codegen.spectral.timetable import choose_slots, timetable_of

MOST_STATES = 4
_FEWEST_FUNCTIONS, _MOST_FUNCTIONS = 6, 256
_TAIL = 3.5  # standard deviations that matter, of a density and of its spectrum
_AMPLENESS = tuple(0.5 * 1.13**rung for rung in range(19))
_OTHER_SCALES = (1.15, 0.87)


def obstacle(model: Model) -> str | None:
    return obstacles.shared_obstacle(model, "hermite", MOST_STATES)


def choose(model: Model, number_format: Format, progress: Progress) -> Choice:
    _check(model, number_format)
    options, rank = model.options, len(model.states)
    search = Search(model, number_format, progress)
    slots, parts = choose_slots(model, search.means[::4], np.median(search.stds, axis=0))
    sparse = options.sparse
    if sparse is None:
        sparse = rank > 2 and equation.is_correlated(model)
    given = Sizes(
        "hermite",
        obstacles.for_each_state(model, options.basis),
        options.substeps or parts,
        sparse=sparse and rank > 1,
        slots=slots,
    )
    follows = _followed(model, given)
    ladder = search.affordable(_ladder(search, given, follows))
    if any(follows) and options.window is None:
        # A propagator for each position can take more room than there is.
        still = search.affordable(_ladder(search, given, [False] * rank))
        ladder = ladder if len(ladder) > min(5, len(still) - 1) else still
    found = _rescaled(search, search.smallest(ladder, 5), ladder)
    return search.choice(found, _notes(model, found.sizes))


def _check(model: Model, number_format: Format) -> None:
    options = model.options
    obstacles.check_options(model, number_format)
    if reason := obstacle(model):
        raise model.error("filter.method", reason)
    legendres = {"variant": options.variant == "printed", "offline_basis": options.offline_basis}
    for key in filter(legendres.get, legendres):
        raise model.error(f"filter.{key}", "only legendre has that. Use it, or drop the key.")
    if options.basis and max(options.basis) > _MOST_FUNCTIONS:
        raise model.error("filter.basis", f"hermite takes {_MOST_FUNCTIONS} on an axis at most.")
    timetable_of(model, 1)  # checks the period


def _followed(model: Model, sizes: Sizes) -> list[bool]:
    """A window stays put on an axis that others move with: their tables would multiply."""
    every = range(len(model.states))
    if is_joint(model, sizes):
        needed = equation.symbols_of(model, every)
        free = [state.name not in needed for state in model.states]
    else:
        free = [not any(a in equation.drivers_of(model, b) for b in every) for a in every]
    if model.options.window and not any(free):
        raise model.error(
            "filter.window",
            "the states move with each other, so no window can follow them. "
            "Drop the key, or use the method grid.",
        )
    return [each and model.options.window is not False for each in free]


def _ladder(search: Search, given: Sizes, follows: list[bool]) -> Iterator[Sizes]:
    """n functions at scale s reach sqrt(2n) s in space, and sqrt(2n) / s in frequency."""
    centres, reach = _extent(search, np.array(follows))
    frequency = _TAIL / np.quantile(search.stds, 0.05, axis=0)
    placed = replace(
        given,
        scales=_tidy(np.sqrt(reach / frequency)),
        centres=tuple(None if f else c for f, c in zip(follows, centres.tolist(), strict=True)),
    )
    for ampleness in _AMPLENESS:
        counts = np.ceil(ampleness * (reach * frequency / 2 + 3))
        counts = np.clip(counts, _FEWEST_FUNCTIONS, _MOST_FUNCTIONS).astype(int)
        yield replace(placed, basis=given.basis or tuple(counts.tolist()))


def _extent(search: Search, follows: Array) -> tuple[Array, Array]:
    """The centre of a window that stays put, and how far each window must reach."""
    low, high = np.array([(state.low, state.high) for state in search.model.states]).T
    prior = draw_prior(search.model, np.random.default_rng(0), 1000)
    first = np.quantile(prior, [0.001, 0.999], axis=0)
    least = np.maximum(np.minimum((search.means - _TAIL * search.stds).min(axis=0), first[0]), low)
    most = np.minimum(np.maximum((search.means + _TAIL * search.stds).max(axis=0), first[1]), high)
    widest = np.maximum(_TAIL * np.quantile(search.stds, 0.97, axis=0), np.ptp(first, axis=0) / 2)
    moving = np.minimum(widest / (1 - SLACK * STRIDE), (high - low) / 2)
    middle = np.round((least + most - low - high) / (high - low), 2) * (high - low) / 2
    return (low + high) / 2 + middle, np.where(follows, moving, (most - least) / 2)


def _tidy(values: Array) -> tuple[float, ...]:
    """Rounded, so that the last bits of a simulation do not reach the generated code."""
    return tuple(float(f"{value:.2e}") for value in values)


def _rescaled(search: Search, found: Candidate, ladder: list[Sizes]) -> Candidate:
    """The scale came from a rule of thumb. A wider or a narrower one may do with a rung less."""
    rung = [sizes.basis for sizes in ladder].index(found.sizes.basis)
    if found.passes and not rung:
        return found
    basis = ladder[rung - found.passes].basis
    for factor in _OTHER_SCALES:
        scales = _tidy(factor * np.array(found.sizes.scales))
        other = replace(found.sizes, basis=basis, scales=scales)
        if search.fits(other) and (tried := search.attempt(other)).passes:
            return _rescaled(search, tried, ladder)
    return found


def _notes(model: Model, sizes: Sizes) -> Iterator[str]:
    for axis, centre in zip(axes_of(model, sizes), sizes.centres, strict=True):
        if centre is not None:
            low, high = axis.places(0, np.array([-axis.end, axis.end]))
            if high - low < 0.9 * axis.state.span:
                yield (
                    f"The window on {axis.state.name} does not move, and covers {low:.3g} to "
                    f"{high:.3g}, where the simulated runs went. Beyond that the status is EDGE."
                )
    if (table := timetable_of(model, sizes.slots)) and not table.period:
        yield (
            f"The motion changes with t and has no period, so propagators are stored for "
            f"{table.steps} steps. After those the status is PAST_HORIZON: raise `horizon` to "
            "cover a whole run, or give `period`."
        )


def build(model: Model, number_format: Format, sizes: dict[str, Any]) -> SpectralDesign:
    return SpectralDesign(model, number_format, Sizes.from_plain(sizes))
