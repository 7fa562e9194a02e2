"""The sizes of a real-time grid."""

import math
from dataclasses import dataclass

MOST_LINEAR = 20
NARROW_VARIANCE = 0.6  # in cells; the most that the transport's own kernel holds
BLUR_REACH = 4.0  # standard deviations


@dataclass(frozen=True)
class Sizes:
    axes: tuple[str, ...]
    nodes: tuple[int, ...]
    floor: float  # the window holds the nodes whose marginals have more than this share
    blur: tuple[int, ...] = ()  # on each axis, the nodes that noise reaches on each side
    places: tuple[tuple[float, ...], ...] = ()  # of stored nodes, in cells; a window has none
    reach: tuple[int, ...] = ()  # of their propagator, in nodes each way
    taps: int = 4  # of the transport's kernel
    looks: int = 0  # how often an update may close in on a reading that is sharper than the nodes
    points: int = 3  # for each source of noise that differs from node to node
    by_points: bool = False  # all noise is taken that way, which lets it pile up at an edge
    substeps: int = 1
    order: int = 4  # of the Runge-Kutta flow
    squarings: int = 6  # of the bell curve in floats
    short: bool = False  # integers multiply in 32 bits only

    @property
    def capacity(self) -> int:
        return math.prod(self.nodes)

    @property
    def tail(self) -> float:
        """Standard deviations at which a Gaussian falls to the floor."""
        return math.sqrt(-2 * math.log(3 * self.floor))

    def radius(self, a: int) -> int:
        return self.blur[a] if self.blur else 0


def widest_noise(radius: int) -> float:
    """The std in cells that a step can add with a blur of this radius."""
    return math.sqrt((radius / BLUR_REACH) ** 2 + NARROW_VARIANCE)
