"""Finds the cheapest grid that meets the accuracy asked, by trying sizes on simulated runs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.judging.tracks import lent_compiler
from yaugen.codegen.judging.trials import MARGIN, Score, Trial, measure
from yaugen.codegen.methods.grid import cost, kolmogorov
from yaugen.codegen.methods.grid.design import GridDesign
from yaugen.codegen.methods.grid.roles import assign_roles, given_nodes
from yaugen.codegen.methods.grid.room import smaller_rooms
from yaugen.codegen.methods.grid.shortcuts import with_shortcuts
from yaugen.codegen.methods.grid.sizes import Sizes
from yaugen.codegen.methods.grid.spacing import widths_of
from yaugen.codegen.methods.grid.yardstick import Yardstick
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array, Format
from yaugen.codegen.support.progress import Progress

# Below 0.7, mass on just two nodes would pass for resolved.
_RESOLUTIONS = (0.72, 0.85, 1.0, 1.2, 1.45, 1.75, 2.1, 2.6, 3.2, 4.0)
_NODES_A_STD = (0.6, 0.7, 0.8, 0.92, 1.05, 1.2, 1.4, 1.65, 2.0, 2.5, 3.2, 4.0)
_ROOM_MARGIN = 0.95
_MODEST_ROOM = 5800  # nodes; 45 KiB in f32, which leaves a 64 KiB chip something
_FEWEST_NODES = 12
_WORTH_COMPILING = 600  # steps
_CLOSEST = 1e-4  # the deviation that f32 and the finer filter leave


@dataclass(frozen=True)
class Candidate:
    sizes: Sizes
    score: Score
    passes: bool


def _in_c(
    design: Design, sizes: Sizes, trials: Sequence[Trial]
) -> Callable[[Series], Array] | None:
    """NumPy is slower than a compiler on all but a fixed grid of one axis, or a few steps."""
    steps, compiler = sum(len(trial.series) for trial in trials), lent_compiler()
    if not (compiler and (sizes.window or len(sizes.axes) > 1) and steps > _WORTH_COMPILING):
        return None
    runner = compiler(design, steps * 3e3 * 15 ** (len(sizes.axes) - 1))

    def run(series: Series) -> Array:
        runner.init()
        return design.boundary.results(runner.run(series)[0])

    return run


class Search:
    def __init__(
        self, model: Model, number_format: Format, yardstick: Yardstick, progress: Progress
    ) -> None:
        self.model, self.format, self.yardstick = model, number_format, yardstick
        self.progress = progress
        self.roles = assign_roles(model, yardstick.pilot.base.axes)
        self.rank = len(self.roles.axes)
        self.nodes = given_nodes(model, self.roles)
        self.sizes_given = bool(self.nodes or model.options.resolution)
        self.target = MARGIN * model.options.accuracy

    def best(self) -> Candidate:
        found = self._best_kind()
        if not self.sizes_given:
            return found
        # Whoever gives more nodes wants a closer filter, so shortcuts must keep up with them.
        reached = max(min(found.score.worst, self.model.options.accuracy), _CLOSEST)
        tried = self._try(self._with_shortcuts(found.sizes, reached), math.inf)
        return tried if tried.passes or not found.passes else found

    def _best_kind(self) -> Candidate:
        options = self.model.options
        obstacle = kolmogorov.obstacle(self.model, self.roles)
        most = kolmogorov.MOST_NODES.get(self.rank, 0)
        if not obstacle and self.nodes and max(self.nodes) > most:
            obstacle = f"it would have more than {most} nodes on an axis"
        if options.window is False and obstacle:
            raise self.model.error(
                "filter.window", f"a fixed grid cannot hold this model: {obstacle}. Drop the key."
            )
        wants_window = options.window or (options.window is None and options.resolution)
        fixed = None if obstacle or wants_window else self._fixed()
        if fixed and (options.window is False or self._beats_any_window(fixed)):
            return self._in_full(fixed)
        found = [self._window(), *([fixed] if fixed else [])]
        if passing := [candidate for candidate in found if candidate.passes]:
            return min(passing, key=lambda candidate: candidate.score.instructions)
        return min(map(self._in_full, found), key=lambda candidate: candidate.score.worst)

    def _sped_up(self, sizes: Sizes) -> Sizes:
        if self.sizes_given:
            return sizes
        return self._with_shortcuts(sizes, self.model.options.accuracy)

    def _with_shortcuts(self, sizes: Sizes, accuracy: float) -> Sizes:
        return with_shortcuts(sizes, self.model, self.roles.axes, self.yardstick.trials, accuracy)

    def _try(self, sizes: Sizes, give_up: float | None = None) -> Candidate:
        design = GridDesign(self.model, self.format, sizes)
        self.progress(f"Trying: {design.summary()}", None)
        trials = self.yardstick.trials
        score = measure(design, trials, give_up or self.target, _in_c(design, sizes, trials))
        return Candidate(sizes, score, score.worst <= self.target)

    def _cheaper(self, found: Candidate, sizes: Sizes) -> Candidate:
        tried = self._try(sizes)
        better = tried.passes and tried.score.instructions < found.score.instructions
        return tried if better else found

    def _in_full(self, candidate: Candidate) -> Candidate:
        """With the score over every trial, for one that was given up on."""
        return candidate if candidate.passes else self._try(candidate.sizes, math.inf)

    def _climb(self, ladder: Sequence[Sizes], start: int) -> Candidate:
        """The lowest rung that passes, looking from `start`; or else the top one."""
        rung = min(start, len(ladder) - 1)
        found = self._try(ladder[rung])
        if found.passes:
            return self._lowest(ladder[:rung], found, lambda count: count - 1)
        while not found.passes and rung < len(ladder) - 1:
            rung = min(rung + (2 if found.score.worst > 2 * self.target else 1), len(ladder) - 1)
            found = self._try(ladder[rung])
        return found

    def _lowest(
        self, ladder: Sequence[Sizes], found: Candidate, pick: Callable[[int], int]
    ) -> Candidate:
        """Searches the rungs below one that passes."""
        while ladder:
            rung = pick(len(ladder))
            if (tried := self._try(ladder[rung])).passes:
                ladder, found = ladder[:rung], tried
            else:
                ladder = ladder[rung + 1 :]
        return found

    def _fixed(self) -> Candidate | None:
        widths = [widths_of(self.model, s, self.yardstick.trials) for s in self.roles.axes]
        most = kolmogorov.MOST_NODES[self.rank]

        def sized(per_std: float, narrow: bool) -> Sizes:
            wanted = (min(max(w.nodes_for(per_std, narrow), _FEWEST_NODES), most) for w in widths)
            nodes = self.nodes or tuple(wanted)
            places = tuple(w.places(n, per_std, narrow) for w, n in zip(widths, nodes, strict=True))
            reach = tuple(w.reach(its) for w, its in zip(widths, places, strict=True))
            base = self.yardstick.pilot.base
            return self._sped_up(Sizes(base.axes, nodes, False, base.floor, places, reach))

        def climb(rungs: Sequence[float], narrow: bool) -> Candidate:
            ladder = {sizes.nodes: sizes for sizes in (sized(rung, narrow) for rung in rungs)}
            found = self._climb(list(ladder.values()), 2)
            # The rung below failed. Halfway there may still do.
            fewer = [r for r in rungs if sized(r, narrow).capacity < found.sizes.capacity]
            if found.passes and fewer:
                return self._cheaper(found, sized((fewer[-1] + rungs[len(fewer)]) / 2, narrow))
            return found

        if self.nodes:
            return self._try(sized(1.0, narrow=False))
        if max(sized(0.8, narrow=False).nodes) == most and self.model.options.window is None:
            return None
        if all(w.noise_is_narrow() for w in widths):
            found = climb(_NODES_A_STD[:7], narrow=True)
            if found.passes:
                return found
        return climb(_NODES_A_STD, narrow=False)

    def _beats_any_window(self, fixed: Candidate) -> bool:
        return fixed.passes and fixed.score.instructions < cost.least_for_a_window(self.rank)

    def _window(self) -> Candidate:
        pilot, options = self.yardstick.pilot, self.model.options
        finest = 1.0 if self.rank > 3 else 1.2 if self.rank > 2 else 2.1 if self.rank > 1 else 4.0
        resolutions = [r for r in _RESOLUTIONS if r <= finest]
        if options.resolution:
            resolutions = [options.resolution]
        base = replace(self._sped_up(pilot.base), patience=self._patience())
        pilot = replace(pilot, base=base)
        found = self._climb([pilot.sized(r, self.nodes) for r in resolutions], 1)
        coarser = [r for r in resolutions if r < found.sizes.resolution]
        if found.passes and coarser:
            halfway = round((coarser[-1] + found.sizes.resolution) / 2, 2)
            found = self._cheaper(found, pilot.sized(halfway, self.nodes))
        if not found.passes and base.stretch_every > 1:
            found = self._try(replace(found.sizes, stretch_every=1))
        if found.passes and found.sizes.points > 3:
            found = self._cheaper(found, replace(found.sizes, points=3))
        if self.nodes or not found.passes:
            return found
        # Room matters only in the rare widest moments, which these runs overweigh already.
        self.target = _ROOM_MARGIN * options.accuracy
        return self._with_less_room(found)

    def _with_less_room(self, found: Candidate) -> Candidate:
        def lowest(ladder: Sequence[Sizes]) -> Candidate:
            return self._lowest(ladder, found, lambda count: (count - 1) // 3)

        ample = GridDesign(self.model, self.format, found.sizes)
        if self.rank != 2:
            return lowest(smaller_rooms(ample, ()))
        serving = smaller_rooms(ample, self.yardstick.runs.long)
        if (small := lowest([s for s in serving if s.capacity <= _MODEST_ROOM])) is not found:
            return small
        # To stay within a small chip's RAM, the longest ambiguities may be followed less closely.
        modest = [s for s in smaller_rooms(ample, ()) if s.capacity <= _MODEST_ROOM]
        if modest and (tried := self._try(modest[-1])).passes:
            return tried
        return lowest([s for s in serving if s.capacity > _MODEST_ROOM])

    def _patience(self) -> int:
        """The resolution needs few checks where the posterior's width changes slowly."""
        indices = [self.model.states.index(state) for state in self.roles.axes]
        stds = (trial.best["std"][:, indices] for trial in self.yardstick.trials)
        changes = np.concatenate([np.diff(np.log(std + 1e-300), axis=0) for std in stds])
        return 3 if np.quantile(np.abs(changes), 0.9) < 0.15 else 0
