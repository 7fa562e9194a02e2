"""The Legendre propagator: Algorithm 1 of Shi, Chen and Yau (2021).

With time reversed, Euler's method takes the density at the end of a step to that at its start:
Z = (1 - ds L)^N' phi. The propagator holds the coefficients for which Z comes nearest to each
starting function, in the least-squares sense (their equation 37).
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.methods.spectral import bases
from yaugen.codegen.methods.spectral.axes import Axis
from yaugen.codegen.methods.spectral.equation import Term
from yaugen.codegen.methods.spectral.sizes import Sizes
from yaugen.codegen.numerics.formats import Array

_DEGREE_OF_A_COEFFICIENT = 6  # that the quadrature is exact for, in each power of L


class LeastSquares:
    """For the axes `among`, with the others held."""

    def __init__(self, axes: Sequence[Axis], among: Sequence[int], sizes: Sizes) -> None:
        self._among, self._sizes = list(among), sizes
        self._shape = quadrature_shape(among, sizes)
        rules = [bases.gauss_rule(count) for count in self._shape]
        grids = np.ix_(*(axes[a].places(0, x) for a, (x, _) in zip(among, rules, strict=True)))
        self._places = {axes[a].state.name: x for a, x in zip(among, grids, strict=True)}
        self._root_weights = np.sqrt(reduce(np.kron, (w for _, w in rules)))[:, None]

        def tensor(counts: Sequence[int]) -> Array:
            pairs = zip(among, rules, strict=True)
            return reduce(np.kron, (bases.legendre_functions(counts[a], x) for a, (x, _) in pairs))

        self._online, self._offline = (
            tensor(sizes.basis),
            tensor(sizes.offline_basis or sizes.basis),
        )

    def propagator(self, terms: Sequence[Term], held: Mapping[str, float], length: float) -> Array:
        """Row k holds the coefficients of what becomes of function k in the time `length`."""
        substeps, values = self._sizes.substeps, {**held, **self._places}
        sampled = [(term.derivatives, evaluate(term.coefficient, values)) for term in terms]
        reversed_ = self._offline
        for _ in range(substeps if self._sizes.printed else 1):
            reversed_ = reversed_ - length / substeps * self._apply(sampled, reversed_)
        if self._sizes.printed:
            return self._fit(reversed_, self._online)
        # A power of L is ill-conditioned and lacks boundary conditions, so each sub-step is fitted.
        whole = np.linalg.matrix_power(self._fit(reversed_, self._offline), substeps)
        if np.array_equal(self._online, self._offline):
            return whole
        there, back = self._fit(self._offline, self._online), self._fit(self._online, self._offline)
        return np.asarray(there @ whole @ back)

    def _apply(self, sampled: Sequence[tuple[tuple[int, ...], Array]], functions: Array) -> Array:
        """L of each column."""
        total = np.zeros((*self._shape, functions.shape[1]))
        for derivatives, coefficient in sampled:
            part = coefficient[..., None] * functions.reshape(total.shape)
            for index in map(self._among.index, derivatives):
                slope = bases.differentiation(self._shape[index])
                part = np.moveaxis(np.tensordot(-slope, part, (1, index)), 0, index)
            total += part
        return total.reshape(functions.shape)

    def _fit(self, functions: Array, targets: Array) -> Array:
        """By QR, since forming the matrix A of equation 37 would square the condition number."""
        q, r = np.linalg.qr(self._root_weights * functions)
        return np.linalg.solve(r, q.T @ (self._root_weights * targets)).T


def quadrature_shape(among: Sequence[int], sizes: Sizes) -> tuple[int, ...]:
    powers = min(sizes.substeps, 16) if sizes.printed else 1
    counts = (max(sizes.basis[a], (sizes.offline_basis or sizes.basis)[a]) for a in among)
    spare = 0.5 if len(among) == 1 else 0  # for coefficients that are not polynomials
    return tuple(n + math.ceil(spare * n) + 2 + _DEGREE_OF_A_COEFFICIENT * powers for n in counts)
