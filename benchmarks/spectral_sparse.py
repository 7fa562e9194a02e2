"""How many states the hyperbolic cross carries, against the full tensor basis.

The states are independent copies of a damped cubic sensor that all get the same readings, so one
fine filter gives the optimal answer for any number of them. Prints the table of docs/spectral.md.
"""

import math
from dataclasses import replace

import numpy as np

from yaugen.codegen.judging.trials import steps_of
from yaugen.codegen.methods.spectral.bases import hermite_rule, hyperbolic_cross
from yaugen.codegen.methods.spectral.design import SpectralDesign
from yaugen.codegen.methods.spectral.sizes import Sizes
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import F32, F64, Array

COPY = """
[states.x{0}]
drift = "-0.6*x{0}"
noise = 1
range = [-5, 5]
prior = {{ mean = 1, std = 0.5 }}
[sensors.y{0}]
kind = "increment"
value = "x{0}^3"
noise = 1
"""
MOST_STATES, STEPS, ACCURACY = 5, 60, 0.05
MOST_NODES = 2**18  # two megabytes of RAM
COUNTS = (8, 10, 12, 16, 20, 24, 32, 48, 64)
REACH, LEAST_SCALE = 3.0, 0.55


def copies(count: int) -> Model:
    return parse_model('name = "copies"\ndt = 0.05\n' + "".join(map(COPY.format, range(count))))


def estimates(design: SpectralDesign, series: Series) -> Array:
    return np.array([result for _, result in steps_of(design, design.reference(), series)])


def main() -> None:
    (whole,) = simulate(copies(1), STEPS, seed=1)
    fine = SpectralDesign(copies(1), F64, Sizes("legendre", (160,), 1024))
    best = estimates(fine, whole)

    print("| States | Basis | N | Deviation | Functions | Joint propagator | Nodes |")
    print("|--:|---|--:|--:|--:|--:|--:|")
    for rank in range(2, MOST_STATES + 1):
        model, series = copies(rank), replace(whole, readings=np.tile(whole.readings, rank))
        for sparse in (False, True):
            for count in (count for count in COUNTS if count**rank <= MOST_NODES):
                scale = max(REACH / hermite_rule(count)[0][-1], LEAST_SCALE)
                basis = (count,) * rank
                sizes = Sizes(
                    "hermite",
                    basis,
                    1,
                    scales=(scale,) * rank,
                    centres=(0.0,) * rank,
                    sparse=sparse,
                )
                got = estimates(SpectralDesign(model, F32, sizes), series)["mean"]
                squares = ((got - best["mean"]) / best["std"]) ** 2
                if (deviation := math.sqrt(squares.mean(axis=0).max())) <= ACCURACY:
                    break
            functions = len(hyperbolic_cross(basis)) if sparse else count**rank
            print(
                f"| {rank} | {'cross' if sparse else 'full'} | {count} | {deviation:.3f} "
                f"| {functions:,} | {4 * functions**2 / 1000:,.0f} kB | {count**rank:,} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
