"""Our grid beside three Python filters, on one core and at equal deviation."""

import sys
from collections.abc import Iterator

from cost.cells import table
from cost.host_models import RUNS, STEPS, TARGETS, grid_filter, our_deviation, runs_of
from cost.host_timing import figure, least_seconds
from cost.peer_environment import Worker, worker
from cost.peer_sizing import PEERS, Contender

_REPEATS = 3


def _lines(name: str, goal: float, peers: Worker) -> Iterator[list[str]]:
    runs, made = runs_of(name), grid_filter(name)
    logs = [series.readings for series in runs.series]

    def line(title: str, size: str, deviation: float, seconds: float) -> list[str]:
        shown = f"{deviation:.3f}" if deviation <= goal else f"*{deviation:.3f}*"
        return [f"`{name}`, {goal:g}", title, size, shown, figure(1e6 * seconds)]

    def track() -> None:
        for log in logs:
            tracker = made.start()
            for row in log:
                tracker.step(row)

    deviation = our_deviation(made, runs)
    whole = least_seconds(lambda: [made.run(log) for log in logs], _REPEATS) / (RUNS * STEPS)
    single = least_seconds(track, _REPEATS) / (RUNS * STEPS)
    yield line("`Filter.run`", made.summary, deviation, whole)
    yield line("`Tracker.step`", "the same", deviation, single)
    for peer in PEERS:
        print(f"{name}: sizing and timing {peer.package}", file=sys.stderr)
        contender = Contender(peer, runs, peers)
        settings = contender.best(goal)
        seconds = contender.seconds_a_step(settings, _REPEATS)
        size = ", ".join(f"{key} {value}" for key, value in settings.items())
        ratios = figure(seconds / whole), figure(seconds / single)
        yield [*line(peer.title, size, contender.deviation(settings), seconds), *ratios]


def report() -> str:
    with worker() as peers:
        lines = [line for name, goal in TARGETS.items() for line in _lines(name, goal, peers)]
    heads = ["model, goal", "filter", "size", "deviation", "µs a step", "÷ `run`", "÷ `Tracker`"]
    version = peers.versions
    filterpy, soup, particles, numpy = (
        version[name] for name in ("filterpy", "stonesoup", "particles", "numpy")
    )
    method = f"""\
Every filter takes the same {RUNS} simulated logs of {STEPS} steps on one core. The time is the
least CPU time of {_REPEATS} passes, and includes Python's share. Our `grid` in `f32` is sized on
other runs, with a tighter `accuracy` if it then misses the goal on these logs. Each peer gets the
exact transition, and is tuned on these logs. It has the fewest points or particles that bisection
finds to reach the goal, under the fastest of a few settings. The UKF has no size, so it gets the
best of {len(PEERS[0].ladders(1))} sigma-point settings. A deviation in italics misses the goal.

The peers are FilterPy {filterpy}, Stone Soup {soup} and `particles` {particles}, on NumPy {numpy}.
The benchmark installs them in `build/peers`. Stone Soup's predictor fails on a one-state grid, so
the benchmark restores an array axis that it drops."""
    return "\n\n".join(["### Python peers", method, table(heads, lines, left=3)])
