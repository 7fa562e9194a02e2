"""The `hermite` method of Luo and Yau, as the registry sees it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.methods.spectral import equation, obstacles
from yaugen.codegen.methods.spectral.axes import axes_of
from yaugen.codegen.methods.spectral.bases import hermite_rule
from yaugen.codegen.methods.spectral.design import SpectralDesign
from yaugen.codegen.methods.spectral.propagation import is_joint
from yaugen.codegen.methods.spectral.search import Candidate, Search
from yaugen.codegen.methods.spectral.sizes import SLACK, STRIDE, Sizes
from yaugen.codegen.methods.spectral.timetable import choose_slots, timetable_of
from yaugen.codegen.model.priors import draw_prior
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.support.progress import Progress

MOST_STATES = 4
_FEWEST_FUNCTIONS, _MOST_FUNCTIONS = 6, 256
_TAIL = 3.5  # standard deviations that matter, of a density and of its spectrum
_AMPLENESS = tuple(0.5 * 1.13**rung for rung in range(19))
_OTHER_SCALES = (1.15, 0.87)
_ROAMING_RUNS = 40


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
    windows = _Windows(search, follows)
    ladder = windows.ladder(given)
    if any(follows) and options.window is None and not search.fits(ladder[0]):
        # A propagator for each position takes more room than there is.
        windows = _Windows(search, [False] * rank)
        ladder = windows.ladder(given)
    found = search.next_best(windows.rescaled(search.smallest(ladder, 4), ladder), ladder)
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


class _Windows:
    """n functions at scale s reach sqrt(2n) s in space, and sqrt(2n) / s in frequency."""

    def __init__(self, search: Search, follows: list[bool]) -> None:
        model, self._search, self._follows = search.model, search, follows
        low, high = np.array([(state.low, state.high) for state in model.states]).T
        prior = draw_prior(model, np.random.default_rng(0), 1000)
        first = np.quantile(prior, [0.001, 0.999], axis=0)
        wide = np.quantile(search.stds, 0.97, axis=0)
        moving = np.maximum(_TAIL * wide, np.ptp(first, axis=0) / 2) / (1 - SLACK * STRIDE)
        self._centres, self._reach = (low + high) / 2, np.minimum(moving, (high - low) / 2)
        if not all(follows):
            # The trials are too few to show how far a state can go.
            runs = simulate(model, model.options.horizon, seed=103, runs=_ROAMING_RUNS)
            visited = np.vstack([first, *(run.truth for run in runs)])
            least = np.maximum(visited.min(axis=0) - wide, low)
            most = np.minimum(visited.max(axis=0) + wide, high)
            off_centre = np.round((least + most - low - high) / (high - low), 2)
            self._centres = self._centres + off_centre * (high - low) / 2
            self._reach = np.where(follows, self._reach, (most - least) / 2)
        self._frequency = _TAIL / np.quantile(search.stds, 0.05, axis=0)

    def ladder(self, given: Sizes) -> list[Sizes]:
        pairs = zip(self._follows, self._centres.tolist(), strict=True)
        placed = replace(given, centres=tuple(None if moves else at for moves, at in pairs))
        rungs = []
        for ampleness in _AMPLENESS:
            counts = np.ceil(ampleness * (self._reach * self._frequency / 2 + 3))
            counts = np.clip(counts, _FEWEST_FUNCTIONS, _MOST_FUNCTIONS).astype(int)
            rung = replace(placed, basis=given.basis or tuple(counts.tolist()))
            rungs.append(self._scaled(rung, 1.0))
        return self._search.affordable(rungs)

    def _scaled(self, sizes: Sizes, factor: float) -> Sizes:
        """A window that stays put covers all that it must, however few its functions."""
        ends = [hermite_rule(count)[0][-1] for count in sizes.basis]
        least = np.where(self._follows, 0, self._reach / ends)
        scales = np.maximum(factor * np.sqrt(self._reach / self._frequency), least)
        # Rounding keeps the last bits of a simulation out of the generated code.
        return replace(sizes, scales=tuple(float(f"{scale:.2e}") for scale in scales))

    def rescaled(self, found: Candidate, ladder: list[Sizes], factor: float = 1.0) -> Candidate:
        """The scale is a rule of thumb. A wider or a narrower one may do with a rung less."""
        rung = [sizes.basis for sizes in ladder].index(found.sizes.basis) - found.passes
        if rung < 0:
            return found
        for change in _OTHER_SCALES:
            other = self._scaled(replace(found.sizes, basis=ladder[rung].basis), factor * change)
            if self._search.fits(other) and (tried := self._search.attempt(other)).passes:
                return self.rescaled(tried, ladder, factor * change)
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
