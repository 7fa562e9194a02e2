"""What a filter makes of simulated runs, from its C where there is a compiler.

The C has the bits of the reference, and is a hundred times faster. Compiling belongs to the layer
above, which lends it through `running_on`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.model.series import Series
from yaugen.codegen.numerics.formats import Array

_STRETCH = 50  # steps between two looks at a sum's count of components


@dataclass(frozen=True)
class Track:
    mean: Array  # by step and state
    std: Array
    log_likelihood: float  # of the whole run
    statuses: Array
    in_use: float = 1.0  # components of a Gaussian sum, on average


def plain_track(means: list[Array], stds: list[Array], log_likelihood: float) -> Track:
    """Of a filter that has no statuses."""
    return Track(np.array(means), np.array(stds), log_likelihood, np.zeros(len(means), np.uint32))


def track_of(results: Array, statuses: Array, in_use: float = 1.0) -> Track:
    mean, std = (results[name].astype(float) for name in ("mean", "std"))
    return Track(mean, std, float(results["log_likelihood"][-1]), statuses, in_use)


class Runner(Protocol):
    def init(self) -> None: ...

    def run(self, series: Series) -> tuple[Array, Array]:
        """Results in the filter's format, and statuses. It goes on from the last call."""

    def state(self) -> dict[str, Array]: ...


Compiler = Callable[[Design, float], Runner]
"""Takes a design, and roughly the instructions that it will run in all."""

_compiler: ContextVar[Compiler | None] = ContextVar("compiler", default=None)


@contextmanager
def running_on(compiler: Compiler | None) -> Iterator[None]:
    token = _compiler.set(compiler)
    try:
        yield
    finally:
        _compiler.reset(token)


def lent_compiler() -> Compiler | None:
    return _compiler.get()


def is_compiled() -> bool:
    return lent_compiler() is not None


class _InPython:
    def __init__(self, design: Design) -> None:
        self._design, self._engine = design, design.reference()

    def init(self) -> None:
        self._engine.init()

    def run(self, series: Series) -> tuple[Array, Array]:
        boundary = self._design.boundary
        rows = boundary.inputs(series.inputs), boundary.readings(series.readings)
        found = map(self._engine.step, *rows, series.present.tolist())
        statuses, results = map(np.array, zip(*found, strict=True))
        return results, statuses

    def state(self) -> dict[str, Array]:
        return self._engine.state()


def tracker_of(design: Design, work: float) -> Callable[[Sequence[Series]], list[Track]]:
    compiler, is_sum = lent_compiler(), design.method == "gsf"
    runner = compiler(design, work) if compiler else _InPython(design)

    def track(series: Series) -> Track:
        runner.init()
        stretch, parts, counts = _STRETCH if is_sum else len(series), [], []
        for start in range(0, len(series), stretch):
            parts.append(runner.run(series.rows(start, start + stretch)))
            counts.append(int(runner.state().get("count", 1)) if is_sum else 1)
        results, statuses = map(np.concatenate, zip(*parts, strict=True))
        return track_of(design.boundary.results(results), statuses, sum(counts) / len(counts))

    return lambda runs: [track(series) for series in runs]
