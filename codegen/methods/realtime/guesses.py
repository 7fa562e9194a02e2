"""Sizes that are likely to do, from what the judge's finer filter made of the simulated runs."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from yaugen.codegen.judging.trials import Trial
from yaugen.codegen.methods.grid.roles import Roles
from yaugen.codegen.methods.grid.spacing import Widths, widths_of
from yaugen.codegen.methods.realtime.dynamics import Dynamics
from yaugen.codegen.methods.realtime.sizes import Sizes, widest_noise
from yaugen.codegen.methods.referee.judge import Judge
from yaugen.codegen.numerics.falloff import squarings_for

FEWEST_NODES = 8
USUAL_NODES = 11  # for one peak at a resolution of one node to a std
_USUAL_FLOOR, _LOWEST_FLOOR = 2e-3, 1e-7
_NODES_A_STD = 1.0  # with which a blur must cope


class Guesses:
    def __init__(self, judge: Judge, roles: Roles) -> None:
        self._judge, self._model, self.roles = judge, judge.model, roles
        self._names = tuple(state.name for state in roles.axes)
        options = self._model.options
        substeps, order = judge.integration if self._model.continuous else (1, 1)
        self.base = Sizes(
            self._names,
            (USUAL_NODES,) * len(self._names),
            _USUAL_FLOOR,
            by_points=judge.edges_matter and not self._model.continuous,
            substeps=(options.substeps or substeps) if self._model.continuous else 1,
            order=4 if order == 1 and self._model.continuous else order,
            squarings=squarings_for(options.accuracy),
        )

    def _floor(self, nodes: tuple[int, ...]) -> float:
        """More nodes mean several peaks, of which the faintest may turn out to be the true one."""
        closer = min(self._model.options.accuracy / 0.05, 1) ** 1.5
        floor = _USUAL_FLOOR * closer * min(USUAL_NODES / max(nodes), 1) ** 2.3
        return float(f"{max(floor, _LOWEST_FLOOR):.0e}")

    def window(self, like: Sizes, nodes: tuple[int, ...]) -> Sizes:
        """With the floor and the blur that go with so many nodes."""
        sizes = replace(like, nodes=nodes, floor=self._floor(nodes), places=(), reach=())
        dynamics, radii = Dynamics(self._model, self.roles, sizes), []
        stds = np.vstack([track.std for track in self._judge.best])
        for a, (ruler, count) in enumerate(zip(dynamics.rulers, nodes, strict=False)):
            noise, column = dynamics.largest_noise(a), self._model.states.index(ruler.state)
            narrow = np.quantile(stds[:, column], 0.05) / ruler.scale.unit
            # However narrow the posterior, the window must hold a step's noise.
            cells = min(_NODES_A_STD * noise / max(narrow, 1), count / (2 * sizes.tail))
            cells = max(cells, noise * count / ruler.span)
            radii.append(
                next((r for r in (0, *range(3, count)) if widest_noise(r) >= cells), count)
            )
        return replace(sizes, blur=tuple(radii))

    @cached_property
    def _widths(self) -> list[Widths]:
        trials, count = [], len(self._model.states)
        for run, track in zip(self._judge.runs, self._judge.best, strict=True):
            best = np.zeros(len(run), [("mean", float, (count,)), ("std", float, (count,))])
            best["mean"], best["std"] = track.mean, track.std
            trials.append(Trial(run, best, track.statuses, start_up=False))
        return [widths_of(self._model, state, trials) for state in self.roles.axes]

    @property
    def noise_is_narrow(self) -> bool:
        return all(widths.noise_is_narrow() for widths in self._widths)

    def stored(self, per_std: float, narrow: bool, counts: tuple[int, ...] | None = None) -> Sizes:
        """A fixed grid with every node in use. With `narrow`, a step reaches neighbours only."""
        counts = counts or tuple(
            max(w.nodes_for(per_std, narrow), FEWEST_NODES) for w in self._widths
        )
        pairs = zip(self._widths, counts, strict=True)
        places = tuple(widths.places(count, per_std, narrow) for widths, count in pairs)
        reach = tuple(w.reach(own) for w, own in zip(self._widths, places, strict=True))
        return replace(self.base, nodes=counts, places=places, reach=reach, substeps=1, floor=1e-3)

    def prior_nodes(self, sizes: Sizes) -> tuple[int, ...]:
        """The fewest in a box that holds the prior out to three stds."""
        found = []
        for state, places in zip(self.roles.axes, sizes.places, strict=True):
            values = state.low + state.span * np.array(places) / places[-1]
            near = (
                np.abs(values - state.prior.mean) < 3 * state.prior.std
                if state.prior
                else values == values
            )
            found.append(int(np.count_nonzero(near)))
        return tuple(found)


def scaled(nodes: tuple[int, ...], factor: float) -> tuple[int, ...]:
    rounding = math.ceil if factor > 1 else math.floor
    return tuple(max(rounding(count * factor), FEWEST_NODES) for count in nodes)
