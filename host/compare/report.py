"""One HTML page with no outside resources and no scripts."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from yaugen.codegen.judging.figures import Figures, Interval
from yaugen.codegen.model.series import Series
from yaugen.codegen.support.progress import Progress
from yaugen.host.compare.comparison import Comparison
from yaugen.host.compare.tracks import Generated
from yaugen.host.history import History
from yaugen.templates import render

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^vP<X>*hp"
_LEAST_DEVIATION = 1e-4  # an exact filter would stretch the axis down to its rounding


def page(
    comparison: Comparison, filters: Mapping[str, Generated], series: Series, progress: Progress
) -> str:
    """`filters` are those whose density over `series` is drawn."""
    densities = {}
    for done, (name, generated) in enumerate(filters.items()):
        progress(f"Drawing the density of {name}", done / len(filters))
        history, image = History(generated.design, generated.engine()), io.BytesIO()
        history.run(series)
        history.plot(image, "png")
        densities[name] = _data_address("png", image)
    headers, rows = comparison.table()
    return render(
        "report/page.html.j2",
        comparison=comparison,
        headers=headers,
        rows=rows,
        costs=_error_against_cost(comparison),
        densities=densities,
    )


def _data_address(kind: str, image: io.BytesIO) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"


def _error_against_cost(comparison: Comparison) -> str | None:
    import matplotlib  # slow to import
    from matplotlib.figure import Figure

    if not any(row.cost for row in comparison.methods):
        return None
    has_truth = comparison.reference.figures.error_ratio is not None
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    first, *others = figure.subplots(1, 1 + has_truth, squeeze=False)[0]
    _scatter(first, comparison, lambda figures: figures.deviation)
    first.axhline(comparison.accuracy, color="gray", ls="--", lw=1, label="accuracy asked")
    first.set(yscale="log", ylabel="deviation from the reference, in its stds")
    for panel in others:
        _scatter(panel, comparison, lambda figures: figures.error_ratio)
        panel.axhline(1, color="gray", lw=1)
        panel.set_ylabel("rms error over the reference's")
        if panel.dataLim.y1 > 5:
            panel.set_yscale("log")
    figure.legend(*first.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "yaugen"}):  # the same page every time
        figure.savefig(image, format="svg", metadata={"Date": None})
    return _data_address("svg+xml", image)


def _scatter(
    panel: Axes, comparison: Comparison, pick: Callable[[Figures], Interval | None]
) -> None:
    for index, row in enumerate(comparison.methods):
        if row.cost and (found := pick(row.figures)):
            low, value, high = (
                max(x, _LEAST_DEVIATION) for x in (found.low, found.value, found.high)
            )
            x, colour = row.cost.mean_instructions, f"C{index % 10}"
            panel.vlines(x, low, high, color=colour, lw=1.2)
            panel.plot(x, value, _MARKERS[index % len(_MARKERS)], color=colour, label=row.name)
    where = f"on {comparison.target}" if comparison.target else "(estimated)"
    panel.set(xscale="log", xlabel=f"instructions a step {where}")
    panel.grid(alpha=0.25)
    panel.spines[["top", "right"]].set_visible(False)
