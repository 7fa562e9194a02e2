"""Finds the cheapest window that meets the accuracy: it adds what helps, and then trims."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from yaugen.codegen.methods.realtime.dynamics import Dynamics
from yaugen.codegen.methods.realtime.guesses import FEWEST_NODES, USUAL_NODES, scaled
from yaugen.codegen.methods.realtime.sizes import Sizes
from yaugen.codegen.methods.realtime.trials import Candidate, Trials

# By the number of axes.
_MOST_NODES = {1: 2048, 2: 150, 3: 36, 4: 16}
_GROWTH = {1: 1.7, 2: 1.45, 3: 1.3, 4: 1.2}
_MOST_LOOKS, _MOST_SUBSTEPS, _MOST_POINTS = 8, 32, 33
_EXACT_BELL = 7  # squarings
_HOPELESS = 3  # more nodes that brought nothing, in a row


class WindowSearch:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._guesses, self._given = trials, trials.guesses, trials.given_nodes
        self._model, self._roles, self._rank = trials.model, trials.roles, len(trials.roles.axes)

    def best(self) -> Candidate:
        resolution = self._model.options.resolution
        nodes = self._given or (math.ceil(USUAL_NODES * (resolution or 1)),) * self._rank
        first = self._guesses.window(self._guesses.base, scaled(nodes, 1))
        if self._trials.cost(first) > self._trials.ceiling:
            first = self._afforded(replace(first, taps=3), FEWEST_NODES) or first
        if self._trials.cost(first) > 2 * self._trials.ceiling:  # more than trimming can save
            return self._trials.run(first)
        found = self._climb(self._trials.run(first))
        return self._trim(found, keeps_nodes=bool(self._given or resolution))

    def _afforded(self, sizes: Sizes, fewest: int) -> Sizes | None:
        """With as many of its nodes as the ceiling allows, if that is at least so many."""
        while (cost := self._trials.cost(sizes)) > self._trials.ceiling:
            nodes = scaled(sizes.nodes, (self._trials.ceiling / cost) ** (1 / self._rank))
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
        if self._roles.linear and sizes.squarings < _EXACT_BELL:  # a slow state adds its errors up
            yield replace(sizes, squarings=_EXACT_BELL)
        if any(dynamics.largest_noise(a) for a in range(self._rank)):
            wider = (
                min(max(2 * r, 4), n // 2 + 2) for r, n in zip(sizes.blur, sizes.nodes, strict=True)
            )
            yield replace(sizes, blur=tuple(map(max, wider, sizes.blur)))
        yield from (
            replace(sizes, floor=sizes.floor * f) for f in (0.03, 10) if sizes.floor * f < 5e-3
        )

    def _climb(self, found: Candidate) -> Candidate:
        best, fruitless, visited = found, 0, set[Sizes]()
        while not found.passes and self._trials.has_time and fruitless < _HOPELESS:
            if found.sizes in visited:  # a ceiling trades nodes for looks, and then back
                break
            visited.add(found.sizes)
            more = self._more_nodes(found)
            larger = self._trials.run(more) if more else None
            if better := self._better(found, larger):
                found, fruitless = better, 0
            elif larger:  # it may take many more nodes before they tell the peaks apart
                found, fruitless = larger, fruitless + (not larger.is_far_off)
            else:
                break
            if found.passes or found.distance < 0.95 * best.distance:
                best = found
        return best

    def _better(self, found: Candidate, larger: Candidate | None) -> Candidate | None:
        """A change that clearly helps. More nodes and more looks go by their gain for the cost."""
        sizes, rivals = found.sizes, [larger] if larger and larger.beats(found) else []
        if (found.is_coarse or self._roles.are_coupled) and sizes.looks < _MOST_LOOKS:
            rivals += self._helping(found, [replace(sizes, looks=2 * sizes.looks or 1)])
        if rivals:
            return min(rivals, key=lambda each: each.cost * max(each.distance, self._trials.target))
        if larger and larger.is_far_off and 8 * max(larger.sizes.nodes) < _MOST_NODES[self._rank]:
            return None  # nothing else can show a gain yet
        return next(self._helping(found, self._upgrades(found)), None)

    def _helping(self, found: Candidate, changes: Iterable[Sizes]) -> Iterator[Candidate]:
        for sizes in filter(None, (self._afforded(each, FEWEST_NODES) for each in changes)):
            is_new = sizes.floor != found.sizes.floor or self._trials.cost(sizes) != found.cost
            if is_new and self._trials.has_time and (tried := self._trials.run(sizes)).beats(found):
                yield tried

    def _trim(self, found: Candidate, keeps_nodes: bool) -> Candidate:
        """Keeps each saving that still passes; or that costs no accuracy, if nothing passes."""

        def is_kept(sizes: Sizes) -> bool:
            nonlocal found
            if self._trials.cost(sizes) >= found.cost:
                return False
            tried = self._trials.run(sizes)
            is_as_good = tried.distance <= 1.02 * found.distance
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
            lambda sizes: replace(sizes, short=self._trials.format.fixed),
        ]
        for saving in savings:
            is_kept(saving(found.sizes))
        return found
