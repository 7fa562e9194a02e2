"""Logs drawn from a model, with the true states."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.model.memory import per_model
from yaugen.codegen.model.motion import Motion
from yaugen.codegen.model.priors import draw_prior
from yaugen.codegen.model.readings import reading_distribution
from yaugen.codegen.model.sampling import spread, variable_ranges
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.stiffness import choose_substeps
from yaugen.codegen.model.types import GaussianSensor, Model, Sensor
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress, silent

_EPISODE = 100  # steps for which a random input keeps its character
_CHUNK = 20 * _EPISODE
_HOLDS = (1, 10, 50)
_AMPLITUDES = (1.0, 1.0, 0.3, 0.05)


def simulate(
    model: Model,
    steps: int,
    seed: int,
    *,
    runs: int = 1,
    inputs: Array | None = None,
    first: int | None = None,
) -> list[Series]:
    """`runs` independent logs. The same arguments give the same logs.

    `inputs` has a row a step and a column an input, and may have a first axis of runs. They are
    clamped to their ranges, as the filter does. Any that are NaN or not given are random.
    With `first`, only that many of the logs are returned, which spares the others' readings.
    """
    _check_counts(steps=(steps, 1), seed=(seed, 0), runs=(runs, 1))
    given = None if inputs is None else _given_inputs(model, inputs, steps, runs)
    kept = min(first or runs, runs)
    chunks = zip(*_chunks(model, steps, seed, runs, given, kept), strict=True)
    t, *columns = map(np.concatenate, chunks)
    return [_series(t, *columns, run=run) for run in range(kept)]


def simulate_stream(
    model: Model, steps: int, seed: int, progress: Progress = silent
) -> Iterator[Series]:
    """The rows of `simulate` with one run, a stretch at a time."""
    _check_counts(steps=(steps, 1), seed=(seed, 0))
    done = 0
    for chunk in _chunks(model, steps, seed, 1, None):
        done += len(chunk[0])
        progress("simulating", done / steps)
        yield _series(*chunk, run=0)


def named_columns(model: Model, run: Series) -> dict[str, Array]:
    """The time, states, inputs and readings of a simulated run, by their symbols."""
    names = [item.name for item in (*model.states, *model.inputs, *model.sensors)]
    columns = [*run.truth.T, *run.inputs.T, *run.readings.T]
    return {TIME: run.t} | dict(zip(names, columns, strict=True))


@per_model
def peak_log_likelihood(model: Model, sensor: Sensor) -> float:
    """The log-likelihood of the likeliest reading: its median over the ranges."""
    points = spread(variable_ranges(model), 255)
    if isinstance(sensor, GaussianSensor):
        return -math.log(np.median(evaluate(sensor.noise, points)) * math.sqrt(2 * math.pi))
    peaks = reading_distribution(model, sensor).peaks(points)
    return float(np.median(peaks[np.isfinite(peaks)]))


def _check_counts(**counts: tuple[object, int]) -> None:
    for name, (count, least) in counts.items():
        if not isinstance(count, int | np.integer) or count < least:
            raise YaugenError(f"{name} is {count!r}. Give a whole number, {least} or more.")


def _given_inputs(model: Model, inputs: Array, steps: int, runs: int) -> Array:
    given, shape = np.asarray(inputs, dtype=np.float64), (steps, len(model.inputs))
    if given.ndim == 1 and len(model.inputs) == 1:
        given = given[:, None]
    if given.shape not in (shape, (runs, *shape)):
        names = ", ".join(item.name for item in model.inputs) or "there are none"
        raise YaugenError(
            f"inputs has shape {given.shape}. Give {shape}: a row for each step, and a column "
            f"for each input ({names})."
        )
    return np.broadcast_to(given, (runs, *shape)).swapaxes(0, 1)


def _series(t: Array, inputs: Array, readings: Array, truth: Array, *, run: int) -> Series:
    gaps = np.zeros(len(t), dtype=np.int64)
    return Series(
        t.copy(), inputs[:, run].copy(), readings[:, run].copy(), truth[:, run].copy(), gaps
    )


def _chunks(
    model: Model, steps: int, seed: int, runs: int, given: Array | None, kept: int = 1
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Times, and inputs, readings and states indexed by step, run and name."""
    # A stream each, so that a longer log starts as a shorter one does.
    prior_rng, input_rng, state_rng, *sensor_rngs = np.random.default_rng(seed).spawn(5)
    with np.errstate(all="ignore"):
        motion = Motion(model, runs, *choose_substeps(model))
    start = draw_prior(model, prior_rng, runs)
    states: list[Any] = list(start.T) if runs > 1 else start[0].tolist()
    for first in range(0, steps, _CHUNK):
        count = min(_CHUNK, steps - first)
        inputs = _inputs(model, count, runs, input_rng, None if given is None else given[first:])
        rows = inputs.swapaxes(1, 2) if runs > 1 else inputs[:, 0].tolist()
        path = np.empty((count, len(model.states), runs))
        with np.errstate(all="ignore"):
            for step, row in enumerate(rows):
                states = motion.step(states, list(row), (first + step) * model.dt, state_rng)
                for index, value in enumerate(states):  # one that follows only t is a scalar
                    path[step, index] = value
        truth = path.swapaxes(1, 2)
        t = np.arange(first + 1, first + count + 1) * model.dt
        _check_finite(model, t, truth)
        yield t, inputs, _readings(model, t, inputs, truth, kept, *sensor_rngs), truth


def _inputs(
    model: Model, count: int, runs: int, rng: np.random.Generator, given: Array | None
) -> Array:
    """Real inputs are unknown, so the random ones try several characters in turn."""
    low, high = np.array([(item.low, item.high) for item in model.inputs]).reshape(-1, 2).T
    shape, episodes = (runs, len(model.inputs)), []
    for _ in range(0, count, _EPISODE):
        hold, amplitude = rng.choice(_HOLDS, shape), rng.choice(_AMPLITUDES, shape)
        # Small signals often stay near zero, which need not be the middle of the range.
        at_rest = (rng.random(shape) < 0.5) & (low <= 0) & (high >= 0)
        centre = np.where(at_rest, 0.0, rng.uniform(low, high, shape))
        levels = centre + amplitude * (rng.uniform(low, high, (_EPISODE, *shape)) - centre)
        changes = rng.random(levels.shape) * hold < 1
        latest = np.maximum.accumulate(changes * np.arange(_EPISODE)[:, None, None], axis=0)
        episodes.append(np.take_along_axis(levels, latest, axis=0))
    inputs = np.concatenate(episodes)[:count]
    if given is not None:
        inputs = np.where(np.isnan(given[:count]), inputs, given[:count])
    return np.asarray(np.clip(inputs, low, high))


def _check_finite(model: Model, t: Array, truth: Array) -> None:
    if len(bad := np.argwhere(~np.isfinite(truth))):
        step, _, index = bad[0]
        raise model.error(
            f"states.{model.states[index].name}",
            f"the simulated state is not a number at t = {t[step]:g}. Make its dynamics and its "
            "noise finite at all times and over the whole of every range.",
        )


def _readings(
    model: Model,
    t: Array,
    inputs: Array,
    truth: Array,
    kept: int,
    normal_rng: np.random.Generator,
    level_rng: np.random.Generator,
) -> Array:
    count, runs, _ = truth.shape
    points = {TIME: np.repeat(t, kept)}
    points |= {item.name: inputs[:, :kept, i].ravel() for i, item in enumerate(model.inputs)}
    points |= {state.name: truth[:, :kept, i].ravel() for i, state in enumerate(model.states)}
    size, rows = len(model.sensors), np.arange(count * runs) % runs < kept
    mixing = np.linalg.cholesky(np.reshape(model.sensor_correlation, (size, size)))
    normal = (normal_rng.standard_normal((count * runs, size)) @ mixing.T)[rows]
    levels = level_rng.random((count * runs, size))[rows]
    readings = np.empty_like(normal)
    for i, sensor in enumerate(model.sensors):
        if isinstance(sensor, GaussianSensor):
            readings[:, i] = _gaussian_readings(model, sensor, points, normal[:, i])
        else:
            readings[:, i] = reading_distribution(model, sensor).quantiles(points, levels[:, i])
    return np.asarray(readings.reshape(count, kept, size))


def _gaussian_readings(
    model: Model, sensor: GaussianSensor, points: dict[str, Array], normal: Array
) -> Array:
    value, noise = evaluate(sensor.value, points), evaluate(sensor.noise, points)
    if not (sound := np.isfinite(value) & np.isfinite(noise) & (noise > 0)).all():
        raise model.error(
            f"sensors.{sensor.name}",
            f"no reading can be drawn at t = {points[TIME][np.argmin(sound)]:g}. Make the value "
            "finite and the noise positive at all times and over the whole of every range.",
        )
    readings = value + noise * normal
    if sensor.period is not None:
        # Wrapped as the model's own values are: from zero, or around it.
        signed = (evaluate(sensor.value, spread(variable_ranges(model), 64)) < 0).any()
        readings -= sensor.period * np.floor(readings / sensor.period + (0.5 if signed else 0))
    return np.asarray(readings)
