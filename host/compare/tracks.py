"""What a filter makes of a run, and the filters that the generator builds."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from yaugen.codegen.interface import Design, Engine
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.series import Series
from yaugen.host.compiled import CompiledFilter
from yaugen.host.running import run


@dataclass(frozen=True)
class Track:
    mean: Array  # by step and state
    std: Array
    log_likelihood: float  # of the whole run
    statuses: Array


def plain_track(means: list[Array], stds: list[Array], log_likelihood: float) -> Track:
    """Of a filter that has no statuses."""
    return Track(np.array(means), np.array(stds), log_likelihood, np.zeros(len(means), np.uint32))


Tracker = Callable[[Series, np.random.Generator], Track]


class Runner(Protocol):
    """A filter in a form that can be sent to a worker."""

    def start(self) -> Tracker:
        """Does the work that all runs share."""


@dataclass(frozen=True)
class Generated:
    design: Design
    sources: Mapping[str, str] | None  # None runs the Python reference

    def engine(self) -> Engine:
        design = self.design
        return design.reference() if self.sources is None else CompiledFilter(design, self.sources)

    def start(self) -> Tracker:
        engine = self.engine()

        def track(series: Series, _: np.random.Generator) -> Track:
            engine.init()
            results, statuses = run(self.design, engine, series)
            mean, std = (results[name].astype(float) for name in ("mean", "std"))
            return Track(mean, std, float(results["log_likelihood"][-1]), statuses)

        return track
