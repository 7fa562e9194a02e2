"""How little room a window may be given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from yaugen.codegen.judging.trials import steps_of
from yaugen.codegen.methods.grid.design import GridDesign
from yaugen.codegen.methods.grid.reference.filter import GridFilter
from yaugen.codegen.methods.grid.sizes import Sizes
from yaugen.codegen.model.series import Series

_START_UP_STEPS = 150
_SERVED = 0.95  # of those steps


def smaller_rooms(ample: GridDesign, runs: Sequence[Series]) -> list[Sizes]:
    """From the least that lets a Gaussian zoom and serves the start of `runs`, up to the ample."""
    sizes, rank = ample.sizes, len(ample.axes)
    spare = np.array([ample.spare_nodes(a) for a in range(rank)])
    least = np.maximum(4 * sizes.tail * sizes.resolution + 4, _used(ample, runs) - spare)
    ratio, ladder = 2 ** (1 / 2 if rank == 1 else 1 / 5), {}
    for rung in range(24, 0, -1):
        cells = np.maximum((sizes.nodes - spare) / ratio**rung, least)
        nodes = tuple(np.minimum(np.add(spare, [*map(_snug, cells)]), sizes.nodes).tolist())
        ladder[nodes] = replace(sizes, nodes=nodes)
    return [smaller for nodes, smaller in ladder.items() if nodes != sizes.nodes]


def _used(ample: GridDesign, runs: Sequence[Series]) -> list[float]:
    """The trials of a large window are few, and can miss the runs whose peaks stay apart."""
    counts = []
    for series in runs:
        engine, start = GridFilter(ample), series.rows(0, _START_UP_STEPS)
        counts += [engine.grid.mass.shape for _ in steps_of(ample, engine, start)]
    return list(np.quantile(counts, _SERVED, axis=0)) if counts else [0.0] * len(ample.axes)


def _snug(cells: float) -> int:
    """The nearest count of cells that zooming can reach, so that no node goes unused."""
    step = 1 << max(int(cells).bit_length() - 3, 0)
    return round(cells / step) * step
