"""A time-invariant Yau system with affine sensors, as numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from yaugen.codegen.analysis.probing import Probe
from yaugen.codegen.analysis.sensors import read_sensors
from yaugen.codegen.analysis.structure import Kind, Quadratic, analyse
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import Expr, call, rewrite
from yaugen.codegen.model.sampling import evaluate_in_pieces
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError

_LINE_NODES = 96


def numbers(exprs: Any) -> Array:
    return np.asarray(np.vectorize(lambda e: e.number, otypes=[float])(np.array(exprs, object)))


def form(matrix: Array, vector: Array, constant: float) -> Array:
    """The symmetric M with (x, 1)' M (x, 1) = x' matrix x + vector' x + constant."""
    return np.block([[matrix, vector[:, None] / 2], [vector[None] / 2, np.array([[constant]])]])


def unit_form(size: int) -> Array:
    """The `form` of the constant 1."""
    return form(np.zeros((size, size)), np.zeros(size), 1.0)


def _form_of(quadratic: Quadratic) -> Array:
    return form(
        numbers(quadratic.matrix), numbers(quadratic.vector), float(numbers(quadratic.constant))
    )


@dataclass(frozen=True, eq=False)
class System:
    """Affine maps act on (x, 1), and quadratics are `form`s."""

    model: Model
    noise: Array  # G
    drift: Array  # [D d]
    sensors: Array  # [C c]
    sensor_weight: Array  # S^-1
    potential: Array  # V
    eta: Array | None  # None if G is singular
    gauge_formula: Expr | None
    gauge_gradient: tuple[Expr, ...]
    gauge_extra: Array  # a quadratic that is added to F
    anchor: Array

    @property
    def size(self) -> int:
        return len(self.noise)

    @property
    def energy(self) -> Array:
        """h' S^-1 h."""
        return np.asarray(self.sensors.T @ self.sensor_weight @ self.sensors)

    @property
    def free_growth(self) -> Array:
        """The papers' q for a system with no sensors."""
        return np.asarray(-self.potential - np.trace(self.drift) * unit_form(self.size))

    @property
    def growth(self) -> Array:
        """The papers' q = (l' G^-1 l - trace D - eta) / 2, in a way that needs no G^-1."""
        return self.free_growth - self.energy / 2

    def need_eta(self, purpose: str) -> Array:
        if self.eta is None:
            raise self.model.error("states", f"{purpose} needs noise on every state.")
        return self.eta

    @property
    def connection(self) -> Array:
        """G^-1 [D d]."""
        self.need_eta("Wong's matrix")
        return np.linalg.solve(self.noise, self.drift)

    @property
    def wong(self) -> Array:
        slopes = self.connection[:, :-1]
        return np.asarray(slopes.T - slopes)

    def _columns(self, x: Array) -> dict[str, Array]:
        return {state.name: x[..., i] for i, state in enumerate(self.model.states)}

    def _slopes(self, x: Array) -> Array:
        return np.stack([evaluate(part, self._columns(x)) for part in self.gauge_gradient], axis=-1)

    def gauge(self, x: Array) -> Array:
        """F at points that run along the last axis. It is -inf where it underflows."""
        if self.gauge_formula is not None:
            value = evaluate_in_pieces(self.gauge_formula, self._columns(x))
        else:
            nodes, weights = np.polynomial.legendre.leggauss(_LINE_NODES)
            way = x - self.anchor
            value = np.zeros(x.shape[:-1])
            for node, weight in zip(nodes, weights, strict=True):
                slopes = self._slopes(self.anchor + (node + 1) / 2 * way)
                value = value + weight / 2 * (slopes * way).sum(axis=-1)
        if self.gauge_extra.any():
            matrix, vector = self.gauge_extra[:-1, :-1], 2 * self.gauge_extra[-1, :-1]
            value = value + ((x @ matrix + vector) * x).sum(axis=-1)
        return np.where(np.isfinite(value), value, -np.inf)

    @cached_property
    def gauge_directions(self) -> Array:
        """The fewest rows W such that F depends on x only through W x."""
        probe = Probe(self.model)
        x = np.column_stack([probe.points[name] for name in probe.names])
        slopes = self._slopes(x) + 2 * (x @ self.gauge_extra[:-1, :-1] + self.gauge_extra[-1, :-1])
        spans = np.array([state.span for state in self.model.states])
        _, sizes, rows = np.linalg.svd(
            slopes[np.isfinite(slopes).all(axis=1)] * spans, full_matrices=False
        )
        return np.asarray(rows[sizes > 1e-10 * sizes[0]] / spans)

    def with_affine_part(self, matrix: ArrayLike, offset: ArrayLike) -> System:
        """The same system, with a quadratic moved between F and the affine part of the drift."""
        eta, n = self.need_eta("another affine part"), self.size
        try:
            drift = np.column_stack([np.reshape(matrix, (n, n)), np.reshape(offset, n)])
            drift = np.asarray_chkfinite(drift, dtype=float)
        except (TypeError, ValueError):
            raise YaugenError(
                f"affine takes (D, d): a {n} by {n} matrix and a vector of {n}, all finite."
            ) from None
        connection = np.linalg.solve(self.noise, drift)
        moved = self.connection - connection
        hessian = moved[:, :-1]
        if abs(hessian - hessian.T).max() > 1e-9 * (abs(connection) + abs(moved))[:, :-1].max():
            raise YaugenError(
                "affine: the rest of the drift is not G times a gradient. "
                "Choose a D for which D' G^-1 - G^-1 D is Wong's matrix."
            )
        known = drift.T @ connection + np.trace(drift) * unit_form(n) + self.energy
        extra = self.gauge_extra + form((hessian + hessian.T) / 4, moved[:, -1], 0.0)
        return replace(self, drift=drift, potential=(eta - known) / 2, gauge_extra=extra)


def system_of(model: Model) -> System:
    found = analyse(model)
    if found.broken:
        raise model.error(found.broken.key, f"{found.broken.reason}, so there is no closed form.")
    if found.kind is Kind.YAU_NONLINEAR_SENSORS:
        raise model.error(found.c2.key, f"{found.c2.reason}, so there is no closed form.")
    if not model.continuous or found.time_varying or found.has_inputs:
        raise model.error(
            "states",
            "the closed forms are for continuous time, with no t and no input in any formula. "
            "Use yaugen.design with method='direct' and format='f64'.",
        )
    sensors, n = read_sensors(model, Probe(model)), len(model.states)
    assert found.split
    assert found.potential
    lines = numbers(sensors.lines).reshape(-1, n + 1)
    gauge = found.split.gauge
    return System(
        model=model,
        noise=numbers(found.noise_covariance),
        drift=np.column_stack([numbers(found.split.matrix), numbers(found.split.offset)]),
        sensors=np.roll(lines, -1, axis=1),
        sensor_weight=numbers(sensors.weight).reshape(len(lines), len(lines)),
        potential=_form_of(found.potential),
        eta=_form_of(found.eta) if found.eta else None,
        gauge_formula=None if gauge is None else rewrite(gauge, _without_overflow),
        gauge_gradient=found.split.gradient,
        gauge_extra=np.zeros((n + 1, n + 1)),
        anchor=np.array(found.anchor),
    )


def _without_overflow(node: Expr) -> Expr:
    if node.op != "log" or node.args[0].op != "cosh":
        return node
    size = call("abs", node.args[0].args[0])
    return size + call("log", 1 + call("exp", -2 * size)) - math.log(2)
