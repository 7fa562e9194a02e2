"""Starting: from the prior, from given Gaussians, or flat when the state is lost."""

import numpy as np

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.fixed.arithmetic import Word, clamp, divide, mul, narrow, wrap
from yaugen.codegen.fixed.scales import INVALID
from yaugen.codegen.methods.grid.integer import limits
from yaugen.codegen.methods.grid.integer.geometry import Bell, Start
from yaugen.codegen.methods.grid.integer.reference.linear import bounded
from yaugen.codegen.methods.grid.integer.reference.storage import Grid, part, power
from yaugen.codegen.methods.grid.integer.reference.trimming import settle
from yaugen.codegen.methods.grid.integer.reference.weighing import weigh
from yaugen.codegen.numerics.formats import Array


def _height(distance: Word, std: Word, lean: int) -> Word:
    stds = clamp(divide(distance * 2**16, std), -limits.MOST_STDS, limits.MOST_STDS)
    return power(limits.LOG_UNIT - mul(stds, stds + 2 * lean, 17))


def _lay_out(g: Grid, a: int, bell: Bell) -> int:
    """Chooses the finest nodes that hold a bell, and returns their count."""
    axis, level = g.design.axes[a], limits.FINEST_LEVEL
    while True:
        cells = axis.whole >> level
        first, last = (bell.centre - bell.reach) >> level, ((bell.centre + bell.reach) >> level) + 1
        if not axis.state.periodic:
            first, last = max(first, 0), min(last, cells)
        elif last - first + 1 >= cells:
            first, last = 0, cells - 1
        if last - first + 3 <= axis.nodes or cells == axis.fewest_cells:
            break
        level += 1
    g.first[a], g.cells[a], g.level[a] = first, cells, level
    g.phase[a] = g.pending[a] = 0
    return last - first + 1


def _window_masses(g: Grid, a: int, bell: Bell) -> Word:
    axis, count = g.design.axes[a], _lay_out(g, a, bell)
    cell, width = g.first[a] + np.arange(count), g.width(a, 0)
    distance = cell * width - bell.centre
    if 5 * bell.std < 2 * width:
        return np.maximum(width - abs(distance), 0) << (30 - g.level[a])
    if not axis.state.periodic:
        return _height(distance, bell.std, bell.lean) >> ((cell == 0) | (cell == g.cells[a]))
    if 5 * bell.std >= 3 * axis.whole:
        return np.full(count, limits.UNIT)
    return 4 * sum(_height(distance + turn * axis.whole, bell.std, 0) >> 3 for turn in range(-3, 4))


def _fixed_masses(g: Grid, a: int, bell: Bell) -> Word:
    """No narrower than the nodes allow."""
    g.first[a] = 0
    widths = np.array([g.width(a, j) for j in range(len(g.places[a]))])
    height = _height(g.places[a] - bell.centre, np.maximum(bell.std, widths >> 1), bell.lean)
    masses = divide(height * widths, g.design.widest_cells[a])
    masses[[0, -1]] >>= 1
    return masses


def start(g: Grid, given: Start) -> None:
    mass: Word = limits.UNIT
    for a, bell in enumerate(given.bells):
        mass = part(mass, g.on_axis(a, (_fixed_masses if g.places else _window_masses)(g, a, bell)))
    g.planes = np.zeros((len(g.planes), *mass.shape), np.int64)
    g.planes[0] = mass
    for k, (mean, std) in enumerate(zip(given.linear[::2], given.linear[1::2], strict=True)):
        plane = g.design.roles.covariance_plane(k, k)
        g.planes[1 + k], g.planes[plane] = mean, bounded(g, plane, std * std)
    g.wait, g.mixed = 0, False
    settle(g)


def start_from_prior(g: Grid) -> None:
    start(g, g.design.initial)
    if g.design.model.prior_density is not None and (w := weigh(g, g.design.fits[-1], {})):
        g.planes[0] = w.product
        settle(g)


def restart(g: Grid, mean: Array, std: Array) -> int:
    if (mean == INVALID).any() or (std < 0).any():
        return Status.BAD_ARGUMENT.value
    design, roles = g.design, g.design.roles
    given = {
        state: (wrap(centre) if state.periodic else clamp(centre, *ends), spread)
        for state, ends, centre, spread in zip(
            design.model.states,
            design.scales.state_ranges,
            mean.tolist(),
            std.tolist(),
            strict=True,
        )
    }
    bells = []
    for axis in design.axes:
        centre, spread = given[axis.state]
        width = spread * axis.whole // axis.span
        reach = min(narrow(width * design.tail, 14), axis.whole)
        bells.append(Bell(width, (centre - axis.low) * axis.whole // axis.span, reach))
    g.known = [given[state][0] << limits.KNOWN_BITS for state in roles.known]
    start(g, Start(tuple(bells), tuple(word for state in roles.linear for word in given[state])))
    g.doubt[:] = [0] * len(g.doubt)
    return 0
