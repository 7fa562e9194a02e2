"""Finds the fewest stored nodes that meet the accuracy, and the smallest box on them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from yaugen.codegen.methods.grid import kolmogorov
from yaugen.codegen.methods.realtime.guesses import FEWEST_NODES
from yaugen.codegen.methods.realtime.sizes import Sizes
from yaugen.codegen.methods.realtime.sliding import CannotSlide
from yaugen.codegen.methods.realtime.trials import Candidate, Trials

_NODES_A_STD = (0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 2.6, 3.4)
_USUAL_BOX = 14
_MOST_TRIALS = 15


class BoxSearch:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._guesses, self._given = trials, trials.guesses, trials.given_nodes
        self._rank = len(trials.roles.axes)

    def best(self, dearest: float) -> Candidate | None:
        """The first spacing that passes, with the smallest box; or else the most accurate one."""
        guesses, most, every = self._guesses, kolmogorov.MOST_NODES[self._rank], list[Candidate]()
        kinds = (True, False) if guesses.noise_is_narrow else (False,)
        ladder = (
            guesses.stored(rung, narrow, self._given) for narrow in kinds for rung in _NODES_A_STD
        )
        for whole in dict.fromkeys(sizes for sizes in ladder if max(sizes.nodes) <= most):
            last = math.inf
            for sizes in self._boxes(replace(whole, short=self._trials.format.fixed), dearest):
                every.append(tried := self._trials.run(sizes))
                if tried.passes:
                    return tried if self._given else self._smallest_box(tried)
                if not tried.distance < 0.9 * last:
                    break  # what is left is the spacing's fault
                last = tried.distance
            if len(every) > _MOST_TRIALS:
                break
        return min(every, key=lambda each: each.distance, default=None)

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
                yield from islice(
                    (s for s in dict.fromkeys(usual) if self._trials.cost(s) <= dearest), 1
                )
                yield from [larger] * (self._trials.cost(larger) <= dearest)
        if self._trials.cost(whole) <= dearest:
            yield whole

    def _smallest_box(self, found: Candidate) -> Candidate:
        low, high = FEWEST_NODES, max(found.sizes.nodes)
        with suppress(CannotSlide):
            while high - low > high // 16:
                tried = self._trials.run(self._box(found.sizes, middle := (low + high) // 2))
                low, high, found = (
                    (low, middle, tried) if tried.passes else (middle + 1, high, found)
                )
        return found
