"""A picture of a run: each state's density over time, its estimate and its truth."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from yaugen.codegen.model.types import Model, State
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.support.errors import YaugenError, did_you_mean
from yaugen.codegen.support.files import atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

IMAGE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp")
_VISIBLE = 0.02  # of a column's peak: fainter cells do not widen the view
_MOST_MARKED_POINTS = 40


def check_image_format(image_format: str) -> None:
    """Lets a caller refuse a format before the long work and not after it."""
    if image_format not in IMAGE_FORMATS:
        suggestion = did_you_mean(image_format, IMAGE_FORMATS)
        raise YaugenError(f"A plot cannot be saved as '{image_format}'. {suggestion}")


def plot_density(
    file_or_path: IO[bytes] | str | os.PathLike[str],
    model: Model,
    t: Array,
    mean: Array,
    std: Array,
    truth: Array,
    density_t: Array,
    edges: Sequence[Array],
    density: Sequence[Array],
    *,
    image_format: str = "png",
) -> None:
    """Saves `density_figure`."""
    check_image_format(image_format)
    figure = density_figure(model, t, mean, std, truth, density_t, edges, density)
    if isinstance(file_or_path, str | os.PathLike):
        with atomic_write(Path(file_or_path), binary=True) as file:
            figure.savefig(file, format=image_format)
    else:
        figure.savefig(file_or_path, format=image_format)


def density_figure(
    model: Model,
    t: Array,
    mean: Array,
    std: Array,
    truth: Array,
    density_t: Array,
    edges: Sequence[Array],
    density: Sequence[Array],
) -> Figure:
    """One panel a state.

    `mean`, `std` and `truth` are (len(t), states). `density[s]` holds, for each of `density_t`,
    the probabilities of the cells between `edges[s]`.
    """
    from matplotlib.figure import Figure  # slow to import

    count = len(model.states)
    figure = Figure(figsize=(10, 1 + 2.6 * count), dpi=120, layout="constrained")
    panels = figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0]
    time_edges = _time_edges(np.asarray(density_t, dtype=np.float64), model.dt)
    for index, (state, panel) in enumerate(zip(model.states, panels, strict=True)):
        cell_edges = np.asarray(edges[index], dtype=np.float64)
        shade = _shade(cell_edges, density[index])
        mesh = panel.pcolormesh(
            time_edges, cell_edges, shade.T, cmap="Blues", vmin=0, vmax=1.25, rasterized=True
        )
        centre, spread, true = (part[:, index].astype(np.float64) for part in (mean, std, truth))
        _draw_lines(panel, state, np.asarray(t, dtype=np.float64), centre, spread, true)
        panel.set_ylim(_view(state, cell_edges, shade, [centre - spread, centre + spread, true]))
        panel.set_ylabel(state.name)
    panels[0].set_title(model.name, loc="left", fontweight="bold")
    panels[-1].set_xlabel("t")
    lines = {line.get_label(): line for panel in panels for line in panel.get_lines()}
    panels[0].legend(
        lines.values(), lines, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False
    )
    bar = figure.colorbar(mesh, ax=list(panels), pad=0.015, aspect=15 + 10 * count)
    bar.set_label("density, relative to its peak at each time")
    bar.ax.set_ylim(0, 1)  # the darkest blues are left unused, so that the lines stand out
    return figure


def _time_edges(t: Array, dt: float) -> Array:
    if len(t) == 1:
        return np.array([t[0] - dt / 2, t[0] + dt / 2])
    middles = t[:-1] + np.diff(t) / 2
    return np.concatenate([[2 * t[0] - middles[0]], middles, [2 * t[-1] - middles[-1]]])


def _shade(edges: Array, probabilities: Array) -> Array:
    """The density at each time over its own peak, so that narrow and wide ones both show."""
    widths = np.diff(edges)
    heights = np.nan_to_num(np.asarray(probabilities, dtype=np.float64), posinf=0).clip(min=0)
    heights = heights / np.where(widths > 0, widths, np.inf)
    peaks = heights.max(axis=1, keepdims=True)
    return np.asarray(heights / np.where(peaks > 0, peaks, 1))


def _draw_lines(panel: Axes, state: State, t: Array, mean: Array, std: Array, truth: Array) -> None:
    for bound in (mean - std, mean + std):
        panel.plot(*_broken(state, t, bound), color="#e8710a", lw=0.5, alpha=0.7, label="± std")
    if (known := np.isfinite(truth)).any():
        # A line needs two known points in a row; a lone one is marked instead.
        lone = known & ~np.append(known[1:], False) & ~np.append(False, known[:-1])
        panel.plot(t[lone], _wrapped(state, truth[lone]), ".", color="black", ms=4, label="truth")
        if (known & ~lone).any():
            panel.plot(*_broken(state, t, truth), color="black", lw=0.9, label="truth")
    marker = "." if len(t) <= _MOST_MARKED_POINTS else ""
    panel.plot(*_broken(state, t, mean), color="#e8710a", lw=1.3, marker=marker, label="estimate")


def _wrapped(state: State, values: Array) -> Array:
    values = np.where(np.isfinite(values), values, np.nan)
    return state.low + (values - state.low) % state.span if state.periodic else values


def _broken(state: State, t: Array, values: Array) -> tuple[Array, Array]:
    """A line's points, with a break wherever a periodic state wraps."""
    values = _wrapped(state, values)
    if not state.periodic:
        return t, values
    wraps = np.flatnonzero(np.abs(np.diff(values)) > state.span / 2) + 1
    return np.insert(t, wraps, t[wraps]), np.insert(values, wraps, np.nan)


def _view(state: State, edges: Array, shade: Array, lines: list[Array]) -> tuple[float, float]:
    """The part of the range in which there is something to see."""
    cells = np.flatnonzero((shade > _VISIBLE).any(axis=0))
    drawn = [_wrapped(state, line) for line in lines]
    shown = np.concatenate([edges[cells], edges[cells + 1], *drawn])
    if not np.isfinite(shown).any() or np.nanmin(shown) == np.nanmax(shown):
        return state.low, state.high
    low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
    margin = 0.04 * (high - low)
    if state.periodic:
        return max(state.low, low - margin), min(state.high, high + margin)
    return low - margin, high + margin
