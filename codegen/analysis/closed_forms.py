"""Three closed forms of the unnormalised density exp(F) v. docs/inspect.md derives them.

Each gives, for every step, the `form`s of the Gaussians that add up to v.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.analysis.kolmogorov import (
    Flow,
    Mixture,
    exponential,
    pieces_of,
    shifted,
    tilted,
)
from yaugen.codegen.analysis.system import System
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError

_MOST_GROWTH = 12.0  # the logarithm; its square times a rounding error is about 1e-5


@dataclass(frozen=True)
class Equations:
    """The on-line equations of a theorem, for vectors u and w and a scalar.

    With k = C' S^-1 y and z = (u, w, k, 1): (u, w)' = linear z, and scalar' = z' quadratic z.
    """

    linear: Array
    quadratic: Array

    @property
    def rate(self) -> float:
        """Of the fastest growing mode."""
        return max(0.0, float(np.linalg.eigvals(self.linear[:, : len(self.linear)]).real.max()))


def _selectors(n: int) -> list[Array]:
    """The rows that pick u, w, k and 1 out of z, so that the equations read as they are printed."""
    return np.split(np.eye(3 * n + 1), [n, 2 * n, 3 * n])


def yau_lai_equations(system: System) -> Equations:
    """(3.3) to (3.5) for a, b and c, with q in place of eta."""
    a, b, k, one = _selectors(system.size)
    big_d, d, g = system.drift[:, :-1], system.drift[:, -1:], system.noise
    big_q, p = system.growth[:-1, :-1], 2 * system.growth[:-1, -1:]
    m = k - a
    da = big_d.T @ m - 2 * big_q @ b
    db = big_d @ b - g @ m
    dc = db.T @ a + (d @ one + big_d @ b - g @ m / 2).T @ m - b.T @ (big_q @ b + p @ one)
    return Equations(np.vstack([da, db]), (dc + dc.T) / 2)


def wei_norman_equations(system: System) -> Equations:
    """For r, s and T."""
    r, s, k, one = _selectors(system.size)
    eta, g = system.need_eta("the Wei-Norman product"), system.noise
    big_h, e, wong = eta[:-1, :-1], 2 * eta[:-1, -1:], system.wong
    m = wong @ s - r
    dr = big_h @ s
    ds = g @ (k - m)
    ordering = s.T @ np.tril(wong) @ ds
    dt = ds.T @ r + ordering + (k.T @ g @ k - m.T @ g @ m + s.T @ (big_h @ s + e @ one)) / 2
    return Equations(np.vstack([dr, ds]), (dt + dt.T) / 2)


def solve_on_line(system: System, equations: Equations, dy: Array) -> tuple[Array, Array, Array]:
    """u, w and the scalar after each step, exactly, for a y that is linear within a step."""
    n, dt = system.size, system.model.dt
    if equations.rate * dt * len(dy) > _MOST_GROWTH:
        raise YaugenError(
            f"The on-line equations grow like exp({equations.rate:.3g} t), so double precision "
            f"holds them for {int(_MOST_GROWTH / (equations.rate * dt)):,} steps, and there are "
            f"{len(dy):,}. Use `sampled`, which has no such limit."
        )
    # The slope of k joins z. Van Loan's block exponential then integrates the quadratic.
    size = 4 * n + 1
    generator = np.zeros((size, size))
    generator[: 2 * n, : 3 * n + 1] = equations.linear
    generator[2 * n : 3 * n, 3 * n + 1 :] = np.eye(n)
    pieces = pieces_of(generator, dt)
    quadratic = np.pad(equations.quadratic, (0, n))
    block = np.block([[-generator.T, quadratic], [np.zeros_like(generator), generator]])
    both = exponential(block * dt / pieces)
    transition = both[size:, size:]
    gain = transition.T @ both[:size, size:]

    z, scalar = np.eye(size)[3 * n], 0.0
    rows = np.empty((len(dy), 2 * n + 1))
    for row, slope in zip(
        rows, dy @ system.sensor_weight @ system.sensors[:, :-1] / dt, strict=True
    ):
        z[3 * n + 1 :] = slope
        for _ in range(pieces):
            z, scalar = transition @ z, scalar + z @ gain @ z
        row[:-1], row[-1] = z[: 2 * n], scalar
    return rows[:, :n], rows[:, n:-1], rows[:, -1]


Transform = Callable[[System, Array, Array, Array, float], Array]


def yau_lai_transform(system: System, forms: Array, a: Array, b: Array, c: float) -> Array:
    """(3.2), solved for u."""
    return shifted(tilted(forms, -a, -c), -b)


def wei_norman_transform(system: System, forms: Array, r: Array, s: Array, t: float) -> Array:
    """exp(T) exp(r'x) exp(s_n D_n) ... exp(s_1 D_1), one factor at a time."""
    for i, (distance, line) in enumerate(zip(s, system.connection, strict=True)):
        forms = shifted(forms, distance * np.eye(system.size)[i])
        forms = tilted(
            forms, -distance * line[:-1], -distance * (line[-1] + distance * line[i] / 2)
        )
    return tilted(forms, r, t)


def robust_forms(
    system: System,
    prior: Mixture,
    dy: Array,
    transform: Transform,
    on_line: tuple[Array, Array, Array],
) -> Iterator[Array]:
    """The off-line Kolmogorov solution, moved by `transform`, times exp(h' S^-1 y)."""
    flow, forms = Flow(system, system.growth), None
    pulls = np.cumsum(dy, axis=0) @ system.sensor_weight @ system.sensors
    for pull, u, w, scalar in zip(pulls, *on_line, strict=True):
        forms = flow.start(prior) if forms is None else flow.step(forms)
        yield tilted(transform(system, forms, u, w, scalar), pull[:-1], pull[-1])


def sampled_forms(system: System, prior: Mixture, dy: Array) -> Iterator[Array]:
    """As the model file has it: move for a step, then weigh the readings that are there."""
    flow, forms = Flow(system, system.free_growth), None
    for row in dy:
        forms = flow.start(prior) if forms is None else flow.step(forms)
        there, weight = _present(system, row)
        lines = system.sensors[there]
        pull = row[there] @ weight @ lines
        forms = tilted(forms - system.model.dt / 2 * lines.T @ weight @ lines, pull[:-1], pull[-1])
        yield forms


def _present(system: System, row: Array) -> tuple[Array, Array]:
    """Which readings are there, and their own S^-1."""
    there = ~np.isnan(row)
    if there.all():
        return there, system.sensor_weight
    return there, np.linalg.inv(np.linalg.inv(system.sensor_weight)[np.ix_(there, there)])


def log_reference(system: System, dy: Array, scales: Array) -> Array:
    """The log density that the readings so far, dy / scales, would have if h were zero."""
    logs, dt = [], system.model.dt
    for row in dy:
        there, weight = _present(system, row)
        log_height = np.linalg.slogdet(weight / (2 * math.pi * dt))[1] / 2
        logs.append(
            log_height + np.log(scales[there]).sum() - row[there] @ weight @ row[there] / (2 * dt)
        )
    return np.cumsum(logs)
