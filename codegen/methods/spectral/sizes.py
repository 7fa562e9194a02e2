"""The sizes of a spectral filter, and the thresholds of its kernel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

MOST_ENTRIES = 2**21  # of all propagators together
MOST_NODES = 2**20
MOST_OFFLINE_ENTRIES = 2**25  # of one off-line matrix

FLOOR = 1e-9  # of a mass, and of a table's entry; with it, products stay clear of subnormals
LEAST_TOTAL = 1e-9  # that is divided by
MOST_SIGNED = 1e4  # a signed density whose lobes are this many times its total is given up
IMPOSSIBLE = -1e30  # the logarithm of no mass
UNIFORM = 1e4  # a standard deviation, in spans, that makes a Gaussian flat
NARROWEST = 0.7  # standard deviation of a start, in node spacings

LOBES = 0.02  # negative mass after a step that sets COARSE
ROUGH = 0.5  # overlap of neighbouring nodes that sets COARSE: a std of 0.6 spacings
LEAK = 0.02  # mass lost in a step that sets EDGE
EDGE_MASS = 0.01  # within half a standard deviation of an edge, that sets EDGE

STRIDE = 0.25  # between a window's positions, in its half-widths
SLACK = 0.7  # strides that the mean may lie off centre; what is over a half is hysteresis
MOST_MOVES = 4  # of a window along one axis in one step

GAUSS_PLACES = (0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5)  # three-point quadrature on [0, 1]


@dataclass(frozen=True)
class Sizes:
    """All that the generator chooses. Tuples have an entry for each state."""

    method: str
    basis: tuple[int, ...]  # N2
    substeps: int  # N'
    sweeps: int = 1  # symmetric sweeps over coupled axes in a step; 0: one plain sweep
    # Legendre only.
    offline_basis: tuple[int, ...] = ()  # N1; default: N2
    printed: bool = False
    # Hermite only.
    scales: tuple[float, ...] = ()  # 1 / alpha
    centres: tuple[float | None, ...] = ()  # beta, or None where the window follows the state
    sparse: bool = False
    slots: int = 1  # propagators over a period, or over the horizon

    @staticmethod
    def from_plain(fields: dict[str, Any]) -> Sizes:
        frozen: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()
        }
        return Sizes(**frozen)
