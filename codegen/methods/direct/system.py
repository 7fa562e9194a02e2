"""A model as the direct method sees it: a linear system, a gauge and a rate of decay."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from yaugen.codegen.analysis.calculus import Matrix, Vector, derivative, dot, times, total
from yaugen.codegen.analysis.probing import Probe
from yaugen.codegen.analysis.structure import analyse
from yaugen.codegen.expressions.graph import TIME, ZERO, Expr, affine, combine, symbol, terms
from yaugen.codegen.model.types import Model


@dataclass(frozen=True)
class YauSystem:
    """The drift is matrix x + offset + G grad F, where F is `gauge`.

    The density is exp(F) v, and v moves as under the linear part while it dies at the rate `decay`.
    """

    model: Model
    matrix: Matrix
    offset: Vector
    gauge: Expr
    decay: Expr
    noise_is_definite: bool

    @property
    def decay_is_uniform(self) -> bool:
        return self.decay.symbols.isdisjoint(state.name for state in self.model.states)


@lru_cache(maxsize=8)
def yau_system(model: Model) -> YauSystem:
    """For a model that has a split and a closed form of F.

    Any quadratic can move between F and the linear part. The best choice makes the decay the same
    everywhere, since v is then the density of a linear system, and the papers' Riccati equation
    is the Kalman filter's.
    """
    structure, probe = analyse(model), Probe(model)
    assert structure.split
    split, noise, names = structure.split, structure.noise_covariance, probe.names
    assert split.gauge is not None
    definite = all(probe.is_positive(state.noise) for state in model.states)
    if split.gauge is ZERO:
        return YauSystem(model, split.matrix, split.offset, ZERO, ZERO, definite)

    x = [symbol(name) for name in names]
    line = [dot(row, x) + d for row, d in zip(split.matrix, split.offset, strict=True)]
    pieces = [(weight, term) for term, weight in terms(split.gauge)[1].items()]
    candidates = []
    # F is a sum of logarithms and a quadratic. Move none of that, its linear terms, or all of it.
    for kinds in ((), ("symbol",), ("symbol", "mul")):
        moved = combine(piece for piece in pieces if piece[1].op in kinds)
        slopes = [derivative(moved, name) for name in names]
        pushes = times(noise, slopes)
        drift = [part + push for part, push in zip(line, pushes, strict=True)]
        lines = [affine(part, names) for part in drift]
        if not all(lines):
            continue
        gauge = split.gauge - moved
        gradient = [a - b for a, b in zip(split.gradient, slopes, strict=True)]
        decay = _decay(gradient, drift, noise, names) + derivative(gauge, TIME)
        if uniform := probe.has_degree(decay, 0):
            decay = probe.at_anchor(decay, names)
        matrix = tuple(tuple(row[1:]) for row in lines if row)
        offset = tuple(row[0] for row in lines if row)
        candidates.append(YauSystem(model, matrix, offset, gauge, probe.settled(decay), definite))
        if uniform:
            return candidates[-1]
    return candidates[0]


def _decay(gradient: list[Expr], drift: list[Expr], noise: Matrix, names: list[str]) -> Expr:
    """The linear part's generator applied to exp(F), over exp(F)."""
    pushes = times(noise, gradient)
    spreading = total(derivative(push, name) for push, name in zip(pushes, names, strict=True))
    return 0.5 * (spreading + dot(pushes, gradient)) + dot(drift, gradient)
