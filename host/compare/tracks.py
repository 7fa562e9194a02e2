"""The filters that `compare` runs, in a form that can be sent to a worker."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from yaugen.codegen.filtering.interface import Design, Engine
from yaugen.codegen.judging.tracks import Track, track_of
from yaugen.codegen.model.series import Series
from yaugen.host.compiled import CompiledFilter
from yaugen.host.running import run

Tracker = Callable[[Series, np.random.Generator], Track]


class Runner(Protocol):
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
            return track_of(*run(self.design, engine, series))

        return track
