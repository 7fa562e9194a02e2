"""Mean squared error of the spectral filters over seeded runs, beside a very fine grid filter's.

Prints the first two tables of docs/spectral.md.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from yaugen._usage import designed
from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging.trials import steps_of
from yaugen.codegen.methods.grid.design import GridDesign
from yaugen.codegen.methods.grid.yardstick import build_yardstick
from yaugen.codegen.methods.spectral.design import SpectralDesign
from yaugen.codegen.methods.spectral.reference.filter import SpectralFilter
from yaugen.codegen.methods.spectral.sizes import Sizes
from yaugen.codegen.model.loading import load_model, with_options
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F64, Array
from yaugen.codegen.support.progress import silent
from yaugen.host.compiled import CompiledFilter

EXAMPLES = Path(__file__).parent.parent / "examples"
RUNS, SEED = 100, 2021
STEPS = {"time_varying_1": 50}  # five time units, as in the papers; the others have 500 steps
CASES = [
    ("cubic_sensor", "legendre"),
    ("cubic_sensor", "hermite"),
    ("cubic_sensor_2d", "legendre"),
    ("double_well", "legendre"),
    ("benes", "hermite"),
    ("time_varying_1", "hermite"),
]
# The example, N1, N2, and half-widths of the domain, which the paper does not give.
PRINTED = [("cubic_sensor", 10, 15, (2, 3, 4, 5, 9)), ("cubic_sensor_2d", 15, 15, (2, 2.5, 3, 5))]


@cache
def example(name: str) -> tuple[Model, list[Series]]:
    model = load_model(EXAMPLES / f"{name}.toml")
    return model, list(simulate(model, STEPS.get(name, 500), SEED, runs=RUNS))


def errors(design: Design, runs: list[Series]) -> tuple[Array, float]:
    """For each state, and the share of steps with a status."""
    engine, squares, flagged = CompiledFilter(design, render_sources(design)), [], []
    for series in runs:
        engine.init()
        results, statuses = engine.run(series)
        squares.append((results["mean"] - series.truth) ** 2)
        flagged.append(statuses != Status.OK)
    return np.mean(squares, axis=(0, 1)), float(np.mean(flagged))


@cache
def optimum(name: str) -> Array:
    model, runs = example(name)
    sizes = build_yardstick(model, silent).pilot.sized(
        3.0, (1027 if len(model.states) == 1 else 195,) * len(model.states)
    )
    sizes = replace(sizes, floor=sizes.floor / 100, order=4, taps=6)
    return errors(GridDesign(model, F64, sizes), runs)[0]


def error_of_equation_41(design: SpectralDesign, runs: list[Series]) -> float:
    """Of the mean of u = exp(-x^3 y) rho, which is what the paper's estimate says."""
    squares = []
    for series in runs:
        engine, y = SpectralFilter(design), 0.0
        for _, truth, dy in zip(
            steps_of(design, engine, series), series.truth, series.readings, strict=True
        ):
            y += dy[0]
            x, mass = engine.density.x[0], engine.density.mass
            exponent = np.where(mass != 0, -(x**3) * y, -np.inf)
            u = mass * np.exp(exponent - exponent.max())
            squares.append((np.clip(u @ x / u.sum(), x[0], x[-1]) - truth[0]) ** 2)
    return float(np.mean(squares))


def listed(values: Array, style: str = ".4f") -> str:
    return ", ".join(format(value, style) for value in values)


def main() -> None:
    print("| Model | Method | Functions | Error | Fine grid | Excess | Steps with a status |")
    print("|---|---|---|---|---|---|---|")
    for name, method in CASES:
        model, runs = example(name)
        design, choice = designed(with_options(model, method=method))
        (own, flagged), best = errors(design, runs), optimum(name)
        counts = " x ".join(map(str, choice.sizes["basis"]))
        print(
            f"| `{name}` | {method} | {counts} | {listed(own)} | {listed(best)} "
            f"| {listed(own / best - 1, '+.1%')} | {flagged:.1%} |",
            flush=True,
        )

    print("\n| Model | Domain | Printed | Steps with a status | Stable, same N2 |")
    print("|---|---|---|---|---|")
    literal = None
    for name, offline, online, reaches in PRINTED:
        model, runs = example(name)
        rank = len(model.states)
        stable = Sizes("legendre", (online,) * rank, 1024)
        printed = replace(stable, substeps=1, offline_basis=(offline,) * rank, printed=True)
        for reach in reaches:
            states = tuple(replace(state, low=-reach, high=reach) for state in model.states)
            designs = [
                SpectralDesign(replace(model, states=states), F64, s) for s in (printed, stable)
            ]
            (own, flagged), (other, _) = (errors(design, runs) for design in designs)
            print(
                f"| `{name}` | ±{reach} | {listed(own, '.3f')} | {flagged:.0%} "
                f"| {listed(other, '.3f')} |",
                flush=True,
            )
            if rank == 1 and reach == 3:
                literal = error_of_equation_41(designs[0], runs[:20])
    print(f"\nEquation 41 taken literally, on ±3, over the first 20 runs: {literal:.2f}")


if __name__ == "__main__":
    main()
