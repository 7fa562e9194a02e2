"""The forward Kolmogorov equation, as a sum of terms that both solvers can take."""

from collections.abc import Sequence
from dataclasses import dataclass

from yaugen.codegen.expressions.graph import ZERO, Expr, combine
from yaugen.codegen.methods.spectral.axes import Axis
from yaugen.codegen.model.types import GaussianSensor, Model


@dataclass(frozen=True)
class Term:
    """Adds (-1)^n D (coefficient p) to dp/dt. D is n derivatives, in the axes' own units."""

    derivatives: tuple[int, ...]  # the axis of each
    coefficient: Expr


def terms_of(model: Model, axes: Sequence[Axis], among: Sequence[int]) -> list[Term]:
    """Drift, and diffusion with G = g Q g^T, of the states `among`."""
    found = []
    for a in among:
        state, scale = model.states[a], axes[a].scale
        found.append(Term((a,), state.dynamics / scale))
        found.append(Term((a, a), 0.5 * (state.noise / scale) ** 2))
        for b in among:
            if b < a and (shared := model.state_correlation[a][b]):
                other = model.states[b].noise / axes[b].scale
                found.append(Term((a, b), shared * (state.noise / scale) * other))
    return [term for term in found if term.coefficient is not ZERO]


def sensor_term(model: Model) -> Term:
    """-h^T S^-1 h / 2, which the printed algorithm keeps in the equation."""
    ratios = (s.value / s.noise for s in model.sensors if isinstance(s, GaussianSensor))
    return Term((), combine((-0.5 / model.dt, ratio**2) for ratio in ratios))


def symbols_of(model: Model, among: Sequence[int]) -> frozenset[str]:
    """All that the motion of those states depends on."""
    states = (model.states[a] for a in among)
    return frozenset().union(*(s.dynamics.symbols | s.noise.symbols for s in states))


def is_correlated(model: Model) -> bool:
    pairs = ((a, b) for a in range(len(model.states)) for b in range(a))
    return any(model.state_correlation[a][b] for a, b in pairs)


def drivers_of(model: Model, a: int) -> list[int]:
    """The other states that move this one."""
    needs = symbols_of(model, [a])
    return [b for b, state in enumerate(model.states) if b != a and state.name in needs]
