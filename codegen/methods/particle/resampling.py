"""How many copies each particle gets. The C is in templates/particle/resampling.c.j2."""

import numpy as np

from yaugen.codegen.methods.particle import random
from yaugen.codegen.numerics.formats import Array, Format

SYSTEMATIC, RESIDUAL, MULTINOMIAL = SCHEMES = ("systematic", "residual", "multinomial")
THRESHOLD = 0.5  # of the particles: fewer effective ones than this are resampled


def offspring(scheme: str, weight: Array, source: random.Generator, number_format: Format) -> Array:
    """Counts that sum to the number of particles. A particle without weight gets none."""
    count, sums = len(weight), np.add.accumulate(weight)
    if scheme == SYSTEMATIC:
        # The scale errs upwards, so that the last particle with weight reaches the end.
        scale = count / sums[-1] * (1 + 4 * number_format.info.eps)
        reached = sums * scale + random.uniform(source.words(1), number_format)
        return np.asarray(np.diff(np.minimum(reached.astype(np.int64), count), prepend=0))
    copies = np.zeros(count, np.int64)
    if scheme == RESIDUAL:
        share = weight * (count / sums[-1])
        copies = np.diff(np.minimum(np.cumsum(share.astype(np.int64)), count), prepend=0)
        sums = np.add.accumulate(share - copies.astype(weight.dtype))
    levels = random.uniform(source.words(count - copies.sum()), number_format) * sums[-1]
    return copies + np.bincount(np.searchsorted(sums[:-1], levels), minlength=count)


def parents(copies: Array) -> Array:
    """Survivors stay in place, and their copies fill the other places in order."""
    places = np.arange(len(copies))
    places[copies == 0] = np.repeat(places, np.maximum(copies - 1, 0))
    return places
