"""Polynomials of degree two in the states, whose coefficients may vary with time and inputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from yaugen.codegen.analysis.calculus import Matrix, Vector, dot, times, total
from yaugen.codegen.expressions.graph import ZERO, Expr, constant, symbol


@dataclass(frozen=True)
class Quadratic:
    """x' matrix x + vector' x + constant, with no factor 1/2. `matrix` is symmetric.

    No coefficient names a state. One that does not vary is a number: see `Expr.number`.
    """

    matrix: Matrix
    vector: Vector
    constant: Expr

    @staticmethod
    def of_constant(value: Expr, size: int) -> Quadratic:
        return Quadratic(((ZERO,) * size,) * size, (ZERO,) * size, value)

    @staticmethod
    def of_lines(lines: Sequence[Sequence[Expr]], weight: Matrix, size: int) -> Quadratic:
        """r' weight r, where each line [c, a1, a2, ...] gives an entry c + a'x of r."""
        columns = [[line[k] for line in lines] for k in range(size + 1)]
        weighted = [times(weight, column) for column in columns]
        indices = range(1, size + 1)
        return Quadratic(
            tuple(
                tuple(dot(columns[min(i, j)], weighted[max(i, j)]) for j in indices)
                for i in indices
            ),
            tuple(2 * dot(columns[0], weighted[i]) for i in indices),
            dot(columns[0], weighted[0]),
        )

    @staticmethod
    def about(
        centre: Sequence[float], matrix: Matrix, slope: Sequence[Expr], value: Expr
    ) -> Quadratic:
        """(x - centre)' matrix (x - centre) + slope' (x - centre) + value."""
        c = [constant(entry) for entry in centre]
        pull = times(matrix, c)
        vector = tuple(s - 2 * p for s, p in zip(slope, pull, strict=True))
        return Quadratic(matrix, vector, value - dot(slope, c) + dot(pull, c))

    def plus(self, other: Quadratic, factor: float = 1.0) -> Quadratic:
        def add(left: Vector, right: Vector) -> Vector:
            return tuple(a + factor * b for a, b in zip(left, right, strict=True))

        return Quadratic(
            tuple(add(a, b) for a, b in zip(self.matrix, other.matrix, strict=True)),
            add(self.vector, other.vector),
            self.constant + factor * other.constant,
        )

    def expr(self, names: Sequence[str]) -> Expr:
        x = [symbol(name) for name in names]
        second = total(
            (1 if i == j else 2) * self.matrix[i][j] * (x[i] * x[j])
            for i in range(len(x))
            for j in range(i, len(x))
        )
        return second + dot(self.vector, x) + self.constant
