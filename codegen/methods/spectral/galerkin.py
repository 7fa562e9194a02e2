"""The Hermite propagator: Galerkin's method in space, and a matrix exponential in time."""

from collections.abc import Mapping, Sequence
from functools import cache, reduce

import numpy as np

from yaugen.codegen.expressions import graph
from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.methods.spectral import bases
from yaugen.codegen.methods.spectral.axes import Axis
from yaugen.codegen.methods.spectral.equation import Term
from yaugen.codegen.numerics.formats import Array


class Galerkin:
    """For the axes `among`, with the others held. `degrees` has a row for each function."""

    def __init__(self, axes: Sequence[Axis], among: Sequence[int], degrees: Array) -> None:
        self._axes, self._among = axes, among
        self._degrees = dict(zip(among, degrees.T, strict=True))
        self._count = len(degrees)

    def propagator(
        self,
        terms: Sequence[Term],
        held: Mapping[str, float],
        positions: Mapping[int, int],
        times: Array,
        length: float,
    ) -> Array:
        """Over `length`, in equal parts with `times` at their middles. Row k is for function k."""
        import scipy.linalg

        rates = (self._rates(terms, {**held, graph.TIME: t}, positions) for t in times)
        return reduce(np.matmul, (scipy.linalg.expm(r * (length / len(times))) for r in rates))

    def _rates(
        self, terms: Sequence[Term], held: Mapping[str, float], positions: Mapping[int, int]
    ) -> Array:
        """<L phi_k, phi_l>, with the derivatives moved onto phi_l so that the model needs none."""
        total = np.zeros((self._count, self._count))
        for term in terms:
            for seen, part in self._by_axes(term.coefficient).items():
                product = self._joint(part, seen, term.derivatives, held, positions)
                for a in self._among:
                    if a not in seen:
                        count, own = self._axes[a].count, self._degrees[a]
                        product = product * _overlap(count, term.derivatives.count(a))[own][:, own]
                total += product
        return total

    def _by_axes(self, coefficient: graph.Expr) -> dict[tuple[int, ...], graph.Expr]:
        """Summands that see few axes need quadrature over those alone."""
        offset, parts = graph.terms(coefficient)
        groups: dict[tuple[int, ...], graph.Expr] = {(): graph.constant(offset)} if offset else {}
        for part, factor in parts.items():
            seen = tuple(a for a in self._among if self._axes[a].state.name in part.symbols)
            groups[seen] = groups.get(seen, graph.ZERO) + factor * part
        return groups

    def _joint(
        self,
        coefficient: graph.Expr,
        seen: tuple[int, ...],
        derivatives: tuple[int, ...],
        held: Mapping[str, float],
        positions: Mapping[int, int],
    ) -> Array:
        if not seen:
            return evaluate(coefficient, held)
        columns = np.column_stack([self._degrees[a] for a in seen])
        distinct, row = np.unique(columns, axis=0, return_inverse=True)
        trial = test = np.ones(len(distinct))
        places = {}
        weights: Array = np.ones(())
        for index, a in enumerate(seen):
            axis, own = self._axes[a], distinct[:, index]
            points = 2 * axis.count + 16 if len(seen) == 1 else axis.count + 4
            nodes, rule = bases.hermite_rule(points)
            shape = (-1, *[1] * (len(seen) - 1 - index))
            places[axis.state.name] = axis.places(positions.get(a, 0), nodes).reshape(shape)
            weights = np.multiply.outer(weights, rule)
            trial = trial[..., None, :] * _sampled(axis.count, points, 0)[:, own]
            test = test[..., None, :] * _sampled(axis.count, points, derivatives.count(a))[:, own]
        weights = (weights * evaluate(coefficient, {**held, **places})).ravel()
        matrix = (trial.reshape(len(weights), -1).T * weights) @ test.reshape(len(weights), -1)
        return np.asarray(matrix[row.ravel()][:, row.ravel()])


@cache
def _sampled(count: int, points: int, derivative: int) -> Array:
    return bases.hermite_functions(count, bases.hermite_rule(points)[0], derivative)


@cache
def _overlap(count: int, derivative: int) -> Array:
    weights = bases.hermite_rule(count + 2)[1]
    plain, derived = _sampled(count, count + 2, 0), _sampled(count, count + 2, derivative)
    return np.asarray((plain.T * weights) @ derived)
