"""Runs the C in f32 for ten million steps, against the same filter in f64. For docs/direct.md."""

import sys

import numpy as np
from scipy.signal import lfilter

from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.methods.direct import method
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.series import Series
from yaugen.codegen.numerics.formats import F32, F64, Array
from yaugen.host.compiled import CompiledFilter

DT, PIECES = 0.01, 10
MODEL = """
name = "long_run"
dt = {dt}
states.x = {{ drift = "{drift}", noise = 1, range = [-{reach}, {reach}] }}
prior.density = "exp(-2*(x - 1)^2) + 0.5*exp(-2*(x + 1)^2)"
sensors.z = {{ value = "x", noise = 5 }}
"""
# Drift and range; and the rate and push of the linear system that the true state follows.
# A Benes process is a Brownian motion with a drift of 1 or of -1.
CASES = {"stable": ("-0.5*x", 10, 0.5, 0.0), "Benes": ("tanh(x)", 2e5, 0.0, 1.0)}


def piece(
    random: np.random.Generator, start: float, rate: float, push: float, steps: int
) -> Series:
    keep = np.exp(-rate * DT)
    variance = (1 - keep**2) / (2 * rate) if rate else DT
    kicks = push * DT + variance**0.5 * random.standard_normal(steps)
    truth: Array = lfilter([1], [1, -keep], kicks, zi=[keep * start])[0][:, None]
    readings = truth + 5 * random.standard_normal((steps, 1))
    readings[random.random(steps) < 1e-4] = np.nan  # so that it leaves the table and returns
    return Series(np.zeros(steps), np.zeros((steps, 0)), readings, truth, np.zeros(steps, int))


def main(steps: int) -> None:
    print(
        "| system | deviation, first tenth | last tenth | log-likelihood, error a step | ", end=""
    )
    print("squared error over variance |\n|---|---|---|---|---|")
    for name, (drift, reach, rate, push) in CASES.items():
        model = parse_model(MODEL.format(dt=DT, drift=drift, reach=reach))
        designs = [method.build(model, f, {"components": 4, "gauge_error": 0}) for f in (F32, F64)]
        engines = [CompiledFilter(design, render_sources(design)) for design in designs]
        random, place, deviations = np.random.default_rng(1), 1.0, []
        for _ in range(PIECES):
            series = piece(random, place, rate, push, steps // PIECES)
            place = series.truth[-1, 0]
            got, best = (engine.run(series)[0] for engine in engines)
            deviations.append(np.sqrt(np.mean(((got["mean"] - best["mean"]) / best["std"]) ** 2)))
        miss = abs(float(got["log_likelihood"][-1]) - best["log_likelihood"][-1]) / steps
        honesty = np.mean(((got["mean"] - series.truth) / got["std"]) ** 2)
        print(
            f"| {name} | {deviations[0]:.1e} | {deviations[-1]:.1e} | {miss:.1e} | {honesty:.2f} |"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000_000)
