"""What each table of the page asks to have measured, and how it shows the rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from cost import cells
from cost.cases import EXAMPLES, Case
from cost.chips import Chip
from cost.measuring import Request, Row
from yaugen.codegen.methods.registry import AUTO, METHODS
from yaugen.firmware_sim.targets import ARM, AVR, TARGETS

M4F = Chip("cortex-m4f", most_steps=2000, bounded=True)
# The grid's first steps are far from typical, so it has larger budgets.
M4F_GRID = Chip("cortex-m4f", most_instructions=1_500_000_000, bounded=True)
PLAIN = Chip("cortex-m4f")
M4F_GCC = replace(M4F_GRID, gcc=True)
SOFT = tuple(Chip(target, False, 80_000_000, 1000) for target in ("cortex-m0", "rv32imc"))
SOFT_GRID = tuple(replace(chip, most_instructions=400_000_000) for chip in SOFT)

# The deviation, and the most instructions a step that the project aims at.
GOALS = {
    "cubic_sensor": (0.05, 600),
    "cubic_sensor_2d": (0.1, 6_000),
    "battery": (0.1, 4_000),
    "uwb": (0.1, 25_000),
    "pendulum": (0.1, 60_000),
}
_CUBIC = replace(EXAMPLES["cubic_sensor"], accuracy=GOALS["cubic_sensor"][0])
_TIGHT = 0.005
_GAUSSIAN = ("ekf", "ukf", "gsf")
_CLASSICAL = [(method, "f32") for method in (*_GAUSSIAN, "particle")]
_DENSITY = [(m, "f32") for m in METHODS if m != AUTO and (m, "f32") not in _CLASSICAL]
_DENSITY += [("direct", "fixed")]


@dataclass(frozen=True)
class Table:
    """`show` gets the rows of `requests`, or of those for some of the models, in order."""

    requests: Sequence[Request]
    show: Callable[[Sequence[Row]], str]


def _first_chip(row: Row) -> Chip:
    return row.request.chips[0]


def headline() -> Table:
    cases = [replace(EXAMPLES[name], accuracy=goal[0]) for name, goal in GOALS.items()]
    chips = {"grid": (M4F_GRID, M4F_GCC)} | dict.fromkeys(_GAUSSIAN, (M4F, replace(M4F, gcc=True)))

    def line(row: Row, goal: str = "") -> list[str]:
        start = [
            cells.model(row.request),
            cells.method(row.request.method),
            row.size or row.refusal,
        ]
        if row.refusal:
            return start
        costs = (cell for chip in row.request.chips for cell in cells.cost(row, chip)[:3])
        return [*start, cells.deviation(row), *costs, cells.floor(row, _first_chip(row)), goal]

    def lines(grid: Row, *others: Row) -> list[list[str]]:
        goal = GOALS[grid.request.case.name][1]
        met = grid.meets and all(cost.used.mean <= goal for cost in grid.costs.values())
        built = [row for row in others if not row.refusal]
        best = min(
            built,
            key=lambda row: (0, row.costs[M4F].used.bound) if row.meets else (1, row.deviation),
        )
        shown = [best, *(row for row in built if row.request.method == "ekf" and row is not best)]
        return [line(grid, f"{goal:,}" + ("" if met else ", missed")), *map(line, shown)]

    def show(rows: Sequence[Row]) -> str:
        heads = ["model", "method", "size", "deviation", "clang: mean", "worst", "bound"]
        heads += ["gcc: mean", "worst", "bound", "floor", "goal"]
        groups = (rows[first : first + len(chips)] for first in range(0, len(rows), len(chips)))
        return cells.table(heads, (each for group in groups for each in lines(*group)), left=3)

    return Table([Request(case, method, chips[method]) for case in cases for method in chips], show)


def particles() -> Table:
    particle = Request(_CUBIC, "particle", (PLAIN, replace(PLAIN, gcc=True)))
    requests = {
        "`grid`": Request(_CUBIC, "grid", (M4F_GRID, M4F_GCC)),
        "`particle`, as generated": particle,
        "`particle`, fewest for the grid's deviation": replace(particle, fewest_for="grid"),
        f"`particle`, fewest for {_CUBIC.accuracy}": replace(particle, fewest_for="accuracy"),
    }

    def line(label: str, row: Row, grid: Row) -> list[str]:
        if row.refusal:
            return [label, row.refusal]
        found = [label, row.size, cells.deviation(row), cells.floor(row, _first_chip(row))]
        for (chip, cost), least in zip(row.costs.items(), grid.costs.values(), strict=True):
            ratio = cost.used.mean / least.used.mean
            found += [cells.cost(row, chip)[0], f"{ratio:.0f}"]
        return found

    def show(rows: Sequence[Row]) -> str:
        heads = ["filter", "size", "deviation", "floor"]
        heads += ["clang: mean", "times the grid's", "gcc: mean", "times the grid's"]
        return cells.table(heads, map(line, requests, rows, [rows[0]] * len(rows)))

    return Table(list(requests.values()), show)


def methods() -> Table:
    return _every(_DENSITY, list(EXAMPLES.values()))


def classical() -> Table:
    return _every(_CLASSICAL, [*EXAMPLES.values(), Case("motor")])


def _every(variants: Sequence[tuple[str, str]], cases: Sequence[Case]) -> Table:
    def show(rows: Sequence[Row]) -> str:
        floating = [row for row in rows if row.request.format == "f32"]
        built = [row for row in rows if not row.refusal]
        heads = [head for chip in SOFT for head in cells.cost_heads(chip, chip.target)]
        without_fpu = cells.table(["model", "method", "floor", *heads], map(_soft_line, built), 2)
        return "\n\n".join(
            [
                _matrix(floating),
                *cells.refusals(row for row in rows if not row.foreseen),
                cells.folded("Cortex-M4F, with the floor's terms", _m4f_table(built)),
                cells.folded("Cortex-M0 and RV32IMC", without_fpu),
            ]
        )

    requests = [
        Request(
            case,
            method,
            (M4F_GRID, *SOFT_GRID) if method == "grid" else (M4F, *SOFT),
            number_format,
        )
        for case in cases
        for method, number_format in variants
    ]
    return Table(requests, show)


def _matrix(rows: Sequence[Row]) -> str:
    """A column for each method."""
    lines: dict[str, list[str]] = {}
    for row in rows:
        lines.setdefault(cells.model(row.request), []).append(cells.brief(row, _first_chip(row)))
    heads = dict.fromkeys(cells.method(row.request.method) for row in rows)
    return cells.table(["model", *heads], ([first, *rest] for first, rest in lines.items()))


def _names(row: Row) -> list[str]:
    return [cells.model(row.request), cells.method(row.request.method, row.request.format)]


def _m4f_table(rows: Sequence[Row]) -> str:
    def line(row: Row) -> list[str]:
        chip = _first_chip(row)
        terms = map(cells.count, row.costs[chip].floor.counts)
        used = cells.cost(row, chip)
        return [*_names(row), row.size, cells.deviation(row), *used, cells.floor(row, chip), *terms]

    heads = ["model", "method", "size", "deviation", *cells.cost_heads(M4F)]
    return cells.table([*heads, "floor", "add", "mul", "div", "fn"], map(line, rows), left=3)


def _soft_line(row: Row) -> list[str]:
    # On the steps of the chip that took fewer, which are the first of the other's.
    chips = row.request.chips[1:]
    fewer = min(chips, key=lambda chip: row.costs[chip].used.steps)
    costs = (cell for chip in chips for cell in cells.cost(row, chip))
    return [*_names(row), cells.floor(row, fewer), *costs]


def plain_table(rows: Sequence[Row], heads: list[str], start: Callable[[Row], list[str]]) -> str:
    """A line for each row, on its first chip, after the cells that `start` gives for `heads`."""

    def line(row: Row) -> list[str]:
        if row.refusal:
            return [*start(row), cells.NONE]
        chip = _first_chip(row)
        figures = [cells.deviation(row), cells.floor(row, chip), *cells.cost(row, chip)]
        return [*start(row), row.size, *figures]

    every = [*heads, "size", "deviation", "floor", *cells.cost_heads(_first_chip(rows[0]))]
    return "\n\n".join([cells.table(every, map(line, rows), len(heads)), *cells.refusals(rows)])


def tight() -> Table:
    requests = [
        Request(replace(EXAMPLES[name], accuracy=_TIGHT), method, (PLAIN,))
        for name in ("cubic_sensor", "benes")
        for method in ("grid", "legendre", "hermite")
    ]
    return Table(requests, lambda rows: plain_table(rows, ["model", "method"], _names))


def compilers() -> Table:
    chips = [
        Chip(name, gcc)
        for name, target in TARGETS.items()
        for gcc in (False, True)
        if target.family is ARM or not (gcc or target.family is AVR)
    ]

    def show(rows: Sequence[Row]) -> str:
        lines: dict[str, list[str]] = {}
        for chip in chips:
            lines.setdefault(chip.target, []).extend(cells.cost(rows[0], chip))
        heads = ["chip", *cells.cost_heads(PLAIN, "clang"), *cells.cost_heads(PLAIN, "gcc")]
        return cells.table(heads, ([f"`{target}`", *line] for target, line in lines.items()))

    return Table([Request(_CUBIC, "grid", tuple(chips))], show)
