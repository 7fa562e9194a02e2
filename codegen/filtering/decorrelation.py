"""Makes correlated sensors independent, one after another, whichever of them are present."""

import numpy as np

from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array

MOST_CORRELATED = 8


def decorrelation(model: Model, index: int) -> tuple[tuple[int, ...], Array]:
    """The earlier sensors that share noise with this one, and a table of mixing weights.

    Row `used` combines their residuals and, last, its own into one with unit noise that is
    independent of those in the bit mask `used`.
    """
    correlation = np.array(model.sensor_correlation)
    group = {index}
    while len(wider := set(np.nonzero(correlation[sorted(group)])[1].tolist())) > len(group):
        group = wider
    if len(group) > MOST_CORRELATED:
        raise model.error(
            f"sensors.{model.sensors[index].name}.correlation",
            f"at most {MOST_CORRELATED} sensors can share noise. Drop the weakest correlations.",
        )
    earlier = tuple(sorted(k for k in group if k < index))
    mixing = np.zeros((2 ** len(earlier), len(earlier) + 1))
    for used in range(len(mixing)):
        columns = [c for c in range(len(earlier)) if used >> c & 1]
        members = [*(earlier[c] for c in columns), index]
        whitening = np.linalg.inv(np.linalg.cholesky(correlation[np.ix_(members, members)]))
        mixing[used, [*columns, -1]] = whitening[-1]
    return earlier, mixing.round(12)
