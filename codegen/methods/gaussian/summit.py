"""The highest peak of a sum of Gaussians. The C is in templates/gaussian/summit.c.j2."""

from collections.abc import Callable

import numpy as np

from yaugen.codegen.methods.gaussian.kalman import Factored
from yaugen.codegen.numerics.elementary import Elementary
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.numerics.loops import total_of

CLIMBS = 24


def summit(
    math: Elementary,
    weights: Array,
    parts: Factored,
    apart: Callable[[int, Real, Real], Real],
    units: Array,
) -> Array:
    """Climbs from the highest of the means. A step is the gradient times that one's covariance.

    `parts` holds arrays whose last axis is the component. `apart(i, a, b)` is a - b for state i
    in `units`, which are those of the covariance.
    """
    means, factor = np.asarray(parts.mean), np.asarray(parts.factor)
    states = range(len(means))
    heights = math.log(weights)
    for i in states:
        heights = heights - 0.5 * math.log(factor[i][i])
    heights = heights - heights.max()

    def survey(point: Array) -> tuple[Real, list[Real]]:
        """The density, to a constant factor, and its gradient."""
        e = parts.whitened([apart(i, means[i], point[i]) for i in states])
        pull, exponent = [e[i] / factor[i][i] for i in states], heights
        for i in states:
            exponent = exponent - 0.5 * (e[i] * pull[i])
        for i in reversed(states):
            for j in states[i + 1 :]:
                pull[i] = pull[i] - factor[j][i] * pull[j]
        share = math.exp(exponent)
        near = share > 0
        return total_of(share), [total_of(np.where(near, share * pull[i], 0)) for i in states]

    start = int(np.argmax([survey(point)[0] for point in means.T]))
    own, point = Factored(means[:, start], factor[..., start]), means[:, start].copy()
    (height, gradient), stride = survey(point), math.real(1)
    for _ in range(CLIMBS):
        trial = point.copy()
        for i in states:
            for j in states:
                entry = own.covariance(max(i, j), min(i, j))
                trial[i] += units[i] * (stride * entry * (gradient[j] / height))
        higher, steeper = survey(trial)
        if higher > height:
            point, height, gradient, stride = trial, higher, steeper, stride * 1.5
        else:
            stride = stride * 0.25
    return point
