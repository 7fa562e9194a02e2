"""Sigma-point rules: points and weights that stand in for a standard normal vector."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import did_you_mean

UNSCENTED, CUBATURE, GAUSS_HERMITE = RULES = ("unscented", "cubature", "gauss-hermite")
MOST_GAUSS_HERMITE_STATES = 5


@dataclass(frozen=True)
class Rule:
    """No weight is negative, so no covariance can be."""

    points: Array  # a row each
    weights: Array
    spread_weights: Array  # for covariances


def rule_obstacle(model: Model, name: str | None) -> str | None:
    if name is not None and name not in RULES:
        return f"there is no rule '{name}'. {did_you_mean(name, RULES)}"
    if name == GAUSS_HERMITE and (count := len(model.states)) > MOST_GAUSS_HERMITE_STATES:
        return (
            f"the rule gauss-hermite takes {MOST_GAUSS_HERMITE_STATES} states at most, since "
            f"{count} would need {3**count} points. Use unscented or cubature."
        )
    return None


def rule_named(name: str, count: int) -> Rule:
    if name == GAUSS_HERMITE:
        return _gauss_hermite(count)
    # Julier's kappa matches the fourth moment. From three states on it would be negative, so
    # van der Merwe's beta = 2 does that work instead.
    kappa = max(3 - count, 0) if name == UNSCENTED else 0
    points = math.sqrt(count + kappa) * np.vstack([np.eye(count), -np.eye(count)]) + 0.0
    weights = np.full(2 * count, 0.5 / (count + kappa))
    if name == CUBATURE:
        return Rule(points, weights, weights)
    centre = kappa / (count + kappa)
    return Rule(
        np.vstack([np.zeros(count), points]),
        np.array([centre, *weights]),
        np.array([centre if kappa else 2.0, *weights]),
    )


def _gauss_hermite(count: int) -> Rule:
    """Five points an axis for one or two states, and three for more."""
    line = [(0.0, 2 / 3), (math.sqrt(3), 1 / 6)]
    if count <= 2:
        root = math.sqrt(10)
        line = [(0.0, 8 / 15), *((math.sqrt(5 + s), (7 - 2 * s) / 60) for s in (-root, root))]
    line += [(-point, weight) for point, weight in line[1:]]
    lattice = np.array(list(itertools.product(line, repeat=count)))
    weights = lattice[..., 1].prod(axis=1)
    return Rule(lattice[..., 0], weights, weights)
