"""Reruns the four experiments of Shi, Chen and Yau (2021) and Chen, Shi and Yau (2019).

    python benchmarks/papers.py [NAME ...] [--runs N] [--seed S] [--jobs J] [--dask ADDRESS]

It prints the tables of docs/papers.md.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from papers_setups import EXPERIMENTS, Experiment, Line, ScaledUnscented

from yaugen._compare_lineup import entrant_of, reference_of, wishes_of
from yaugen._console import show_progress
from yaugen._usage import footprint_on
from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.judging.figures import Interval, figures_of
from yaugen.codegen.model.loading import load_model
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import Gaussian, Model
from yaugen.codegen.support.progress import Progress
from yaugen.host.compare.comparison import REFERENCE, bracketed, rounded
from yaugen.host.compare.multilevel import Multilevel
from yaugen.host.compare.tracks import Generated, Runner
from yaugen.host.compare.workers import track_all, workers

EXAMPLES = Path(__file__).parent.parent / "examples"
TARGET = "cortex-m4f"


def with_prior(model: Model, prior: Gaussian) -> Model:
    states = tuple(replace(state, prior=prior) for state in model.states)
    return replace(model, states=states, prior_density=None, digest=f"{model.digest} {prior}")


def runner_of(model: Model, line: Line, progress: Progress) -> tuple[Runner, str]:
    if line.levels:
        return Multilevel(model, line.levels), ""
    if line.alpha:
        return ScaledUnscented(model, line.alpha), ""
    (wish,) = wishes_of(model, [line.method]).values()
    entrant = entrant_of(wish, compiled=True, progress=progress)
    if line.prior and isinstance(entrant.runner, Generated):
        sized = entrant.runner.design
        design = type(sized)(sized.method, with_prior(wish, line.prior), sized.format, sized.sizes)
        return Generated(design, render_sources(design)), ""
    return entrant.runner, entrant.summary if line.sized else ""


def squared(rms: Interval) -> Interval:
    return Interval(rms.value**2, rms.low**2, rms.high**2)


def table(
    name: str, experiment: Experiment, count: int, seed: int, progress: Progress
) -> Iterator[list[str]]:
    model = load_model(EXAMPLES / f"{name}.toml")
    world = model if experiment.start is None else with_prior(model, Gaussian(experiment.start, 0))
    runs = simulate(world, experiment.steps, seed, runs=count)
    lines = [Line("optimal filter", REFERENCE), *experiment.lines]
    made = {line.label: runner_of(model, line, progress) for line in experiment.lines}
    made[lines[0].label] = reference_of(model, compiled=True, progress=progress).runner, ""
    tracks = track_all({label: pair[0] for label, pair in made.items()}, runs, seed, progress)

    errors = [f"MSE of {state.name}" for state in model.states]
    headers = ["filter", experiment.printed, *errors, "MSE / optimal", "deviation", "lost"]
    yield [*headers, "instructions"]
    yield ["---", *["--:"] * len(headers)]
    for line in lines:
        (runner, summary), cost = made[line.label], ""
        with np.errstate(over="ignore"):
            found = figures_of(model, runs, tracks[line.label], tracks[lines[0].label])
        assert found.error_ratio
        relative = [bracketed(squared(found.error_ratio)), rounded(found.deviation.value, 2)]
        if line is lines[0]:
            relative = ["", ""]
        elif isinstance(runner, Generated):
            used = footprint_on(runner.design, runner.sources, TARGET, progress, runs[0])
            cost = f"{used.mean_instructions:,.0f}"
        label = f"{line.label}: {summary[0].lower()}{summary[1:]}" if summary else line.label
        mse = [rounded(error.value**2) for error in found.error.values()]
        yield [label, line.printed, *mse, *relative, str(found.lost), cost]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    parser.add_argument("--runs", type=int, help="default: as many as in the paper")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--dask", metavar="ADDRESS")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(
            f"there is no experiment {min(unknown)}. Choose from: {', '.join(EXPERIMENTS)}"
        )
    with workers(arguments.jobs, arguments.dask):
        for name in arguments.names or EXPERIMENTS:
            experiment = EXPERIMENTS[name]
            count = arguments.runs or experiment.runs
            with show_progress() as progress:
                rows = list(table(name, experiment, count, arguments.seed, progress))
            print(f"`{name}`, {count} runs of {experiment.steps} steps:\n")
            print("".join(f"| {' | '.join(row)} |\n" for row in rows), flush=True)


if __name__ == "__main__":
    main()
