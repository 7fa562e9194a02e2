"""Finds the cheapest real-time grid that meets the accuracy, by trying sizes on simulated runs."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging import standards
from yaugen.codegen.judging.trials import MARGIN, Score
from yaugen.codegen.methods.grid import kolmogorov
from yaugen.codegen.methods.grid.roles import Roles
from yaugen.codegen.methods.realtime.design import realtime_design
from yaugen.codegen.methods.realtime.dynamics import Dynamics
from yaugen.codegen.methods.realtime.guesses import FEWEST_NODES, USUAL_NODES, Guesses, scaled
from yaugen.codegen.methods.realtime.sizes import Sizes
from yaugen.codegen.methods.realtime.sliding import CannotSlide
from yaugen.codegen.methods.referee.judge import Judge
from yaugen.codegen.numerics.formats import F32, Format
from yaugen.codegen.plan.design import PlannedDesign
from yaugen.codegen.support.progress import Progress

# By the number of axes.
_MOST_NODES = {1: 2048, 2: 150, 3: 36, 4: 16}
_GROWTH = {1: 1.7, 2: 1.45, 3: 1.3, 4: 1.2}
_MOST_LOOKS, _MOST_SUBSTEPS, _MOST_POINTS = 8, 32, 33
_MOST_TRIALS = 30
_HOPELESS = 3  # more nodes that brought nothing, in a row
_NODES_A_STD = (0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 2.6, 3.4)
_USUAL_BOX = 14
_BOX_GAIN = 0.85  # a box cannot widen, so it must cost clearly less than a window


@dataclass(frozen=True)
class Candidate:
    sizes: Sizes
    score: Score
    passes: bool
    is_coarse: bool  # in some step

    @property
    def cost(self) -> float:
        return self.score.instructions


def _distance(candidate: Candidate) -> float:
    return standards.distance(candidate.score)


def _is_far_off(candidate: Candidate) -> bool:
    return standards.is_trusted(candidate.score) and _distance(candidate) > standards.FAR_OFF


class Search:
    """`ceiling` is the most instructions that a step may be estimated at."""

    def __init__(
        self, judge: Judge, roles: Roles, number_format: Format, ceiling: float, progress: Progress
    ) -> None:
        self._judge, self._model, self._roles = judge, judge.model, roles
        self._format, self._ceiling, self._progress = number_format, ceiling, progress
        self._guesses, self._rank = Guesses(judge, roles), len(roles.axes)
        self._designs: dict[Sizes, PlannedDesign] = {}
        self._tried: dict[Sizes, Candidate] = {}
        options = self._model.options
        self._given = options.nodes and options.nodes * (self._rank // len(options.nodes))
        self._target = judge.target(MARGIN * options.accuracy)

    def best(self) -> Candidate:
        options, obstacle = self._model.options, kolmogorov.obstacle(self._model, self._roles)
        if options.window is False:
            if obstacle or max(self._given or [0]) > kolmogorov.MOST_NODES[self._rank]:
                why = obstacle or "it would have too many nodes"
                raise self._model.error(
                    "filter.window", f"a fixed grid cannot hold this model: {why}. Drop the key."
                )
            return self._stored(math.inf) or self._try(
                self._guesses.stored(1.0, False, self._given)
            )
        found = self._window()
        if not (obstacle or options.window or options.resolution or self._given):
            dearest = _BOX_GAIN * found.cost if found.passes else self._ceiling
            stored = self._stored(min(dearest, self._ceiling))
            if stored and (stored.passes or not found.passes) and stored.cost <= dearest:
                is_over = found.cost > self._ceiling
                return (
                    stored
                    if stored.passes or is_over or standards.gains(stored.score, found.score)
                    else found
                )
        return found

    def _design(self, sizes: Sizes) -> PlannedDesign:
        if sizes not in self._designs:
            self._designs[sizes] = realtime_design(self._model, self._format, sizes)
        return self._designs[sizes]

    def _cost(self, sizes: Sizes) -> float:
        return self._design(sizes).instructions

    def _try(self, sizes: Sizes) -> Candidate:
        if sizes not in self._tried:
            design = self._design(sizes)
            self._progress(f"Trying: {design.summary()}", None)
            # Floats tell as much about sizes, and run on more steps in the time.
            runs = (
                design
                if sizes.short or not self._format.fixed
                else realtime_design(self._model, F32, sizes)
            )
            score, tracks = self._judge.grade(runs, runs.instructions)
            score = replace(score, instructions=design.instructions)
            is_coarse = any((track.statuses & Status.COARSE.value).any() for track in tracks)
            self._tried[sizes] = Candidate(sizes, score, self._passes(score), is_coarse)
        return self._tried[sizes]

    def _passes(self, score: Score) -> bool:
        if standards.is_trusted(score):
            return standards.meets(score, self._target)
        return standards.is_serviceable(score) and standards.distance(score) <= standards.AS_GOOD**2

    def _has_time(self) -> bool:
        return len(self._tried) < _MOST_TRIALS

    def _window(self) -> Candidate:
        resolution = self._model.options.resolution
        nodes = self._given or (math.ceil(USUAL_NODES * (resolution or 1)),) * self._rank
        first = self._guesses.window(self._guesses.base, scaled(nodes, 1))
        if self._cost(first) > self._ceiling:
            first = self._afforded(replace(first, taps=3), FEWEST_NODES) or first
        found = self._climb(self._try(first))
        return self._trim(found, keeps_nodes=bool(self._given or resolution))

    def _afforded(self, sizes: Sizes, fewest: int) -> Sizes | None:
        """With as many of its nodes as the ceiling allows, if that is at least so many."""
        while (cost := self._cost(sizes)) > self._ceiling:
            nodes = scaled(sizes.nodes, (self._ceiling / cost) ** (1 / self._rank))
            if self._given or nodes == sizes.nodes:
                return None
            sizes = self._guesses.window(sizes, nodes)
        return sizes if max(sizes.nodes) >= fewest else None

    def _more_nodes(self, found: Candidate) -> Sizes | None:
        most = _MOST_NODES[self._rank]
        nodes = tuple(min(count, most) for count in scaled(found.sizes.nodes, _GROWTH[self._rank]))
        if self._given or nodes == found.sizes.nodes:
            return None
        return self._afforded(self._guesses.window(found.sizes, nodes), max(found.sizes.nodes) + 1)

    def _upgrades(self, found: Candidate) -> Iterator[Sizes]:
        """Other than more nodes or looks."""
        sizes, model = found.sizes, self._model
        dynamics = Dynamics(model, self._roles, sizes)
        evolves = any(entry.number != 0 for row in dynamics.slopes for entry in row)
        evolves |= any(dynamics.is_pointed(a) for a in range(self._rank))
        if (
            model.continuous
            and evolves
            and not model.options.substeps
            and sizes.substeps < _MOST_SUBSTEPS
        ):
            yield self._guesses.window(replace(sizes, substeps=2 * sizes.substeps), sizes.nodes)
        if any(map(dynamics.sources, dynamics.groups)) and sizes.points < _MOST_POINTS:
            yield replace(sizes, points=max(2 * sizes.points - 1, 9))
        if any(dynamics.largest_noise(a) for a in range(self._rank)):
            wider = (
                min(max(2 * r, 4), n // 2 + 2) for r, n in zip(sizes.blur, sizes.nodes, strict=True)
            )
            yield replace(sizes, blur=tuple(map(max, wider, sizes.blur)))
        yield from (
            replace(sizes, floor=sizes.floor * f) for f in (0.03, 10) if sizes.floor * f < 5e-3
        )

    def _climb(self, found: Candidate) -> Candidate:
        best, fruitless = found, 0
        while not found.passes and self._has_time() and fruitless < _HOPELESS:
            more = self._more_nodes(found)
            larger = self._try(more) if more else None
            if better := self._better(found, larger):
                found, fruitless = better, 0
            elif larger:  # it may take many more nodes before they tell the peaks apart
                found, fruitless = larger, fruitless + (not _is_far_off(larger))
            else:
                break
            if found.passes or _distance(found) < 0.95 * _distance(best):
                best = found
        return best

    def _better(self, found: Candidate, larger: Candidate | None) -> Candidate | None:
        """A change that clearly helps. More nodes and more looks go by their gain for the cost."""

        def helps(tried: Candidate) -> bool:
            return tried.passes or standards.gains(tried.score, found.score)

        def tried(changes: Iterable[Sizes]) -> Iterator[Candidate]:
            affordable = filter(None, (self._afforded(sizes, FEWEST_NODES) for sizes in changes))
            news = (
                s for s in affordable if s.floor != found.sizes.floor or self._cost(s) != found.cost
            )
            return filter(helps, map(self._try, news))

        sizes, rivals = found.sizes, [larger] if larger and helps(larger) else []
        if (found.is_coarse or self._roles.feeds_linear) and sizes.looks < _MOST_LOOKS:
            rivals += tried([replace(sizes, looks=2 * sizes.looks or 1)])
        if rivals:
            return min(rivals, key=lambda each: each.cost * max(_distance(each), self._target))
        return (
            None
            if larger and _is_far_off(larger) and self._has_spare_nodes(larger)
            else next(tried(self._upgrades(found)), None)
        )

    def _has_spare_nodes(self, found: Candidate) -> bool:
        return max(found.sizes.nodes) < _MOST_NODES[self._rank] // 8

    def _trim(self, found: Candidate, keeps_nodes: bool) -> Candidate:
        """Keeps each saving that still passes; or that costs no accuracy, if nothing passes."""

        def is_kept(sizes: Sizes) -> bool:
            nonlocal found
            if self._cost(sizes) >= found.cost:
                return False
            tried = self._try(sizes)
            is_as_good = standards.distance(tried.score) <= 1.02 * standards.distance(found.score)
            found = tried if tried.passes or (is_as_good and not found.passes) else found
            return found is tried

        if not keeps_nodes:
            step = _GROWTH[self._rank]
            while found.passes and (step := step**0.5) > 1.05:
                nodes = scaled(found.sizes.nodes, 1 / step)
                like, guess = found.sizes, self._guesses.window(found.sizes, nodes)
                is_guessed = self._guesses.window(like, like.nodes) == like
                is_kept(guess if is_guessed else replace(like, nodes=nodes))
        savings: list[Callable[[Sizes], Sizes]] = [
            lambda sizes: replace(sizes, order=min(sizes.order, 2)),
            lambda sizes: replace(sizes, order=1),
            lambda sizes: replace(sizes, blur=(0,) * self._rank) if max(sizes.blur) <= 4 else sizes,
            lambda sizes: replace(sizes, taps=3),
            lambda sizes: replace(sizes, short=self._format.fixed),
        ]
        for saving in savings:
            is_kept(saving(found.sizes))
        return found

    def _stored(self, dearest: float) -> Candidate | None:
        """The first spacing that passes, with the smallest box; or else the most accurate one."""
        guesses, most, every = self._guesses, kolmogorov.MOST_NODES[self._rank], list[Candidate]()
        kinds = (True, False) if guesses.noise_is_narrow else (False,)
        ladder = (
            guesses.stored(rung, narrow, self._given) for narrow in kinds for rung in _NODES_A_STD
        )
        for whole in dict.fromkeys(sizes for sizes in ladder if max(sizes.nodes) <= most):
            last = math.inf
            for sizes in self._boxes(replace(whole, short=self._format.fixed), dearest):
                every.append(tried := self._try(sizes))
                if tried.passes:
                    return tried if self._given else self._smallest_box(tried)
                if not _distance(tried) < 0.9 * last:
                    break  # what is left is the spacing's fault
                last = _distance(tried)
            if len(every) > _MOST_TRIALS // 2:
                break
        return min(every, key=_distance, default=None)

    def _box(self, whole: Sizes, count: int) -> Sizes:
        held = zip(self._guesses.prior_nodes(whole), whole.places, strict=True)
        return replace(
            whole, nodes=tuple(min(max(count, own), len(places)) for own, places in held)
        )

    def _boxes(self, whole: Sizes, dearest: float) -> Iterator[Sizes]:
        """Of those within the cost: the usual one or the nearest below, and then larger ones."""
        usual = (self._box(whole, count) for count in range(_USUAL_BOX, FEWEST_NODES - 1, -1))
        larger = self._box(whole, 2 * _USUAL_BOX)
        with suppress(CannotSlide):
            if not self._given:
                yield from islice((s for s in dict.fromkeys(usual) if self._cost(s) <= dearest), 1)
                yield from [larger] * (self._cost(larger) <= dearest)
        if self._cost(whole) <= dearest:
            yield whole

    def _smallest_box(self, found: Candidate) -> Candidate:
        low, high = FEWEST_NODES, max(found.sizes.nodes)
        with suppress(CannotSlide):
            while high - low > high // 16:
                tried = self._try(self._box(found.sizes, middle := (low + high) // 2))
                low, high, found = (
                    (low, middle, tried) if tried.passes else (middle + 1, high, found)
                )
        return found
