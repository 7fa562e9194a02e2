"""The density as an ordinary Gaussian mixture: each component times each term of exp(F).

The C is in templates/direct/exact/parts.c.j2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.methods.direct.exact.blueprint import ExactBlueprint
from yaugen.codegen.methods.direct.matrices import HUGE, dot
from yaugen.codegen.numerics.elementary import elementary
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import clamp, total_of


@dataclass(frozen=True)
class Record:
    """The half of a Kalman update that does not depend on the reading."""

    gain: Array
    inverse: Real  # of the innovation's variance S
    log_scale: Real  # -log(S) / 2
    covariance: Array


def riccati_update(design: ExactBlueprint, covariance: Array, slope: Array) -> Record:
    """Joseph's form, which survives a prior far wider than the noise. Leading axes broadcast."""
    across = slope[..., None, :]
    product = dot(covariance, across)
    variance = clamp(1 + dot(slope, product), design.format.real(1), design.format.real(HUGE))
    inverse = 1 / variance
    gain = product * inverse[..., None]
    kept = covariance - gain[..., :, None] * product[..., None, :]
    after = kept + (gain - dot(kept, across))[..., :, None] * gain[..., None, :]
    log_scale = -0.5 * elementary(design.format).log(variance)
    return Record(gain, inverse, log_scale, design.matrices.symmetric(after))


@dataclass(frozen=True)
class Parts:
    """In order of term, and within a term in order of component."""

    weights: Array  # the largest is 1
    total: Real
    means: Array
    covariances: Array
    log_mass: Real  # of the whole density

    def moments(self, design: ExactBlueprint) -> tuple[Array, Array]:
        scale, weights = 1 / self.total, self.weights[:, None]
        mean = design.matrices.settle(total_of(weights * self.means, 0) * scale)
        offsets = self.means - mean
        each = self.covariances + offsets[:, :, None] * offsets[:, None, :]
        return mean, design.matrices.symmetric(total_of(weights[..., None] * each, 0) * scale)


def term_arrays(design: ExactBlueprint) -> tuple[Array, Array | None, Array]:
    """Constants, slopes, and for each bend its target followed by its slopes."""
    terms, n = design.terms, len(design.model.states)
    words = design.term_words.reshape(len(terms), -1)
    bends = words[:, 1 + n * terms.tilted :].reshape(len(terms), terms.bends, n + 1)
    return words[:, 0], words[:, 1 : 1 + n] if terms.tilted else None, bends


def spread(design: ExactBlueprint, covariance: Array, means: Array, log_weights: Array) -> Parts:
    math, real, n = elementary(design.format), design.format.real, len(covariance)
    constants, slopes, bends = term_arrays(design)
    covariances = np.broadcast_to(covariance, (len(constants), n, n))
    moved = np.broadcast_to(means, (len(constants), *means.shape))
    logs = log_weights + constants[:, None] if design.gauged else log_weights[None]
    for bend in bends.swapaxes(0, 1):
        record = riccati_update(design, covariances, bend[:, 1:])
        surprise = bend[:, :1] - dot(bend[:, None, 1:], moved)
        moved = moved + record.gain[:, None] * surprise[..., None]
        misfit = surprise * surprise * record.inverse[:, None]
        logs = (logs - 0.5 * misfit) + record.log_scale[:, None]
        covariances = record.covariance
    if slopes is not None:
        shifts = dot(covariances, slopes[:, None])
        logs = logs + (dot(slopes[:, None], moved) + 0.5 * dot(slopes, shifts)[:, None])
        moved = moved + shifts[:, None]
    logs = clamp(logs.ravel(), real(-HUGE), real(HUGE))
    top = logs.max()
    weights = math.weight(logs - top)
    total = total_of(weights)
    each = np.repeat(covariances, len(means), axis=0)
    return Parts(weights, total, moved.reshape(-1, n), each, top + math.log(total))
