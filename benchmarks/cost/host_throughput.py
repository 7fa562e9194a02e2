"""Many logs on one core and on all, and what Python adds to the C's time."""

import copy
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from cost.cells import table
from cost.host_models import SEED, TARGETS, grid_filter, path_of
from cost.host_timing import figure, least_seconds
from yaugen.codegen.model.loading import load_model
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import Array
from yaugen.host.compiled import CompiledFilter
from yaugen.host.threads import usable_cores

_LENGTHS = (500, 5_000)
_ROWS = 1_000_000  # in all logs together
_DISTINCT, _REPEATS = 20, 5


def _line(name: str, runs: list[Series]) -> list[str]:
    made, steps = grid_filter(name), len(runs[0])
    logs = [runs[index % len(runs)].readings for index in range(_ROWS // steps)]
    one, every = (
        least_seconds(partial(made.run_many, logs, jobs=jobs), _REPEATS, time.perf_counter)
        for jobs in (1, None)
    )
    rates = (figure(_ROWS / seconds / 1e6) for seconds in (one, every))
    python = 1e9 * _python_seconds(name, logs) / _ROWS
    return [f"`{name}`", f"{len(logs):,} x {steps:,}", *rates, figure(one / every), figure(python)]


def _python_seconds(name: str, logs: list[Array]) -> float:
    """`run_many` with C calls that take no rows. A difference of two timings would be noise."""
    made = copy.copy(grid_filter(name))
    made._compiled = _Idle.native(made._stored, made._stored.sources)
    return least_seconds(partial(made.run_many, logs, jobs=1), _REPEATS)


class _Idle(CompiledFilter):
    def bound(self, call: str, *arguments: Any) -> Callable[[], Any]:
        if call.startswith("harness_run"):
            arguments = (0, *arguments[1:])
        return super().bound(call, *arguments)


def report() -> str:
    lines = []
    for name in TARGETS:
        runs = simulate(load_model(path_of(name)), max(_LENGTHS), SEED, runs=_DISTINCT)
        lines += [_line(name, [run.rows(0, steps) for run in runs]) for steps in _LENGTHS]
    cores = usable_cores()
    heads = ["model", "logs x rows", "1 core", f"{cores} cores", "gain", "Python's ns a row"]
    method = f"""\
Millions of rows a second through `Filter.run_many`, by the wall clock, best of {_REPEATS}.
Python's share is the CPU time of the same call when the C is given no rows."""
    return "\n\n".join(["### Many logs", method, table(heads, lines)])
