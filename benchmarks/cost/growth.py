"""The tables of how cost on the chip grows with nodes, with states and with the log's length."""

from collections.abc import Sequence
from dataclasses import replace

from cost import cells
from cost.cases import EXAMPLES, chain, cubes
from cost.measuring import Request, Row
from cost.parts import PLAIN, Table, plain_table

_SCALES = (1, 2, 5, 10)
_SCALED = (
    ("cubic_sensor", "grid"),
    ("double_well", "grid"),
    ("terrain", "grid"),
    ("cubic_sensor_2d", "grid"),
    ("cubic_sensor", "particle"),
)


def nodes() -> Table:
    def start(row: Row) -> list[str]:
        request, heavy = row.request, f"{row.nodes:,.0f}" if row.nodes else ""
        return [f"{cells.model(request)}, `{request.method}`", f"{request.scale}", heavy]

    requests = [
        Request(EXAMPLES[name], method, (PLAIN,), scale=scale)
        for name, method in _SCALED
        for scale in _SCALES
    ]
    heads = ["filter", "times", "nodes with mass"]
    return Table(requests, lambda rows: plain_table(rows, heads, start))


def states() -> Table:
    def start(row: Row) -> list[str]:
        family, _, count = row.request.case.name.rpartition("_")
        return [f"{family}, `{row.request.method}`", count]

    requests = [
        Request(chain(count), method, (PLAIN,))
        for method in ("grid", "direct", "ekf")
        for count in (1, 2, 5, 10, 20)
    ]
    requests += [Request(cubes(count), "grid", (PLAIN,)) for count in range(1, 6)]
    return Table(requests, lambda rows: plain_table(rows, ["filter", "states"], start))


def length() -> Table:
    def show(rows: Sequence[Row]) -> str:
        return plain_table(rows, ["steps"], lambda row: [f"{row.request.case.steps:,}"])

    cases = (replace(EXAMPLES["double_well"], runs=1, steps=500 * scale) for scale in _SCALES)
    return Table([Request(case, "grid", (PLAIN,)) for case in cases], show)
