"""Finds each peer's cheapest settings that reach a deviation, or else its most accurate."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import expm

from cost.host_models import SEED, deviation_of
from cost.peer_environment import Worker
from cost.peer_problem import Problem
from cost.runs import Runs
from cost.store import kept, source_digest
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import Expr
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError

Settings = dict[str, Any]
Ladder = Sequence[Settings]
"""Settings that differ only in a size, the smallest first."""


@dataclass(frozen=True)
class Peer:
    title: str
    package: str
    ladders: Callable[[int], list[Ladder]]  # for so many states
    same_cost: bool = False  # whatever the settings, so the most accurate ones are free


def _sigma_points(states: int) -> list[Ladder]:
    squared_reaches = (0.5, 1, 1.5, 2, 3, 4, 6)  # in variances
    spread = [(1, beta, c - states) for c in squared_reaches for beta in (-1, 0, 1, 2, 3)]
    usual = [(alpha, 2, 3 - states) for alpha in (0.001, 0.1, 0.5)]
    return [[dict(zip(("alpha", "beta", "kappa"), s, strict=True))] for s in spread + usual]


def _point_masses(states: int) -> list[Ladder]:
    counts = range(9, 135 if states == 1 else 71, 2)  # its convolution needs odd ones
    return [[{"points": n, "sFactor": reach} for n in counts] for reach in (3, 4, 5)]


def _clouds(states: int) -> list[Ladder]:
    counts = [round(50 * 2 ** (rung / 4)) for rung in range(31)]
    laws = ("Normal", "MvNormal") if states == 1 else ("MvNormal",)
    shapes = [{"ESSrmin": share, "law": law} for law in laws for share in (0.5, 0.9)]
    return [[{"N": n, **shape} for n in counts] for shape in shapes]


PEERS = (
    Peer("FilterPy UKF", "filterpy", _sigma_points, same_cost=True),
    Peer("Stone Soup point mass", "stonesoup", _point_masses),
    Peer("`particles` bootstrap", "particles", _clouds),
)


def problem_of(model: Model) -> Problem:
    """With the exact transition over a step, by Van Loan's block exponential."""
    names, count = [state.name for state in model.states], len(model.states)
    sensors = [sensor for sensor in model.sensors if isinstance(sensor, GaussianSensor)]

    def at(expressions: Sequence[Expr], points: Array) -> Array:
        """A row for each expression, and a column for each point."""
        values = dict(zip(names, points, strict=True))
        return np.array(
            [np.broadcast_to(evaluate(e, values), points.shape[1:]) for e in expressions]
        )

    drifts, readings = [s.dynamics for s in model.states], [s.value for s in sensors]
    ones, probes = np.ones((count, 1)), np.random.default_rng(0).normal(size=(count, 8))
    slope, gain = at(drifts, np.eye(count)), at(readings, ones)
    priors = [state.prior for state in model.states if state.prior]
    if not (
        model.continuous
        and len(priors) == len(sensors) == count
        and np.allclose(at(drifts, probes), slope @ probes)
        and np.allclose(at(readings, probes), gain * probes**3)
    ):
        raise YaugenError(f"{model.name} is not a linear drift seen through cubes.")
    diffusion = np.diag(at([state.noise for state in model.states], ones)[:, 0] ** 2)
    blocks = expm(model.dt * np.block([[-slope, diffusion], [0 * slope, slope.T]]))
    transition = blocks[count:, count:].T
    return Problem(
        model.dt,
        transition,
        transition @ blocks[:count, count:],
        gain[:, 0],
        np.diag(at([sensor.noise for sensor in sensors], ones)[:, 0] ** 2),
        np.array([prior.mean for prior in priors]),
        np.diag([prior.std**2 for prior in priors]),
    )


def smallest(ladder: Ladder, reaches: Callable[[Settings], bool]) -> Settings:
    """By bisection. The largest, if none is found to reach."""
    return ladder[min(bisect_left(ladder, True, key=reaches), len(ladder) - 1)]


class Contender:
    """A peer on some runs."""

    def __init__(self, peer: Peer, runs: Runs, worker: Worker) -> None:
        self._peer, self._runs, self._worker = peer, runs, worker
        self._problem = {
            k: np.asarray(v).tolist() for k, v in asdict(problem_of(runs.model)).items()
        }

    def best(self, goal: float) -> Settings:
        found = [
            smallest(ladder, lambda settings: self.deviation(settings) <= goal)
            for ladder in self._peer.ladders(len(self._runs.model.states))
        ]
        good = [settings for settings in found if self.deviation(settings) <= goal]
        if self._peer.same_cost or not good:
            return min(found, key=self.deviation)
        return min(good, key=lambda settings: self.seconds_a_step(settings, 3, logs=1))

    def deviation(self, settings: Settings) -> float:
        files = [Path(__file__).with_name(f"peer_{n}.py") for n in ("worker", self._peer.package)]
        code = source_digest(*map(str, files))
        key = [
            "peer",
            code,
            self._runs.digest,
            repr([self._worker.versions, self._problem, settings]),
        ]
        means = kept(key, lambda: self._ask(settings)["means"])
        return math.inf if means is None else deviation_of(means, self._runs)

    def seconds_a_step(self, settings: Settings, repeats: int, logs: int | None = None) -> float:
        """The least of `repeats`, which leaves out imports and Numba's compiling."""
        steps = sum(map(len, self._runs.series[:logs]))
        return min(float(self._ask(settings, logs)["seconds"]) for _ in range(repeats)) / steps

    def _ask(self, settings: Settings, logs: int | None = None) -> dict[str, Any]:
        return self._worker.ask(
            {
                "package": self._peer.package,
                "problem": self._problem,
                "settings": settings,
                "seed": SEED,
                "logs": [series.readings.tolist() for series in self._runs.series[:logs]],
            }
        )
