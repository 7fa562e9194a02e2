"""Figures as the cells of Markdown tables."""

from collections.abc import Iterable, Sequence

from cost.chips import Chip
from cost.measuring import Request, Row

NONE = "-"


def table(heads: Sequence[str], lines: Iterable[Sequence[str]], left: int = 1) -> str:
    """The first `left` columns hold text. Short lines are filled, and a repeated name dropped."""
    text, last = [_line(heads), "|" + "---|" * left + "--:|" * (len(heads) - left)], None
    for first, *rest in lines:
        padding = [""] * (len(heads) - 1 - len(rest))
        text.append(_line(["" if first == last else first, *rest, *padding]))
        last = first
    return "\n".join(text)


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def folded(title: str, text: str) -> str:
    return f"<details><summary>{title}</summary>\n\n{text}\n\n</details>"


def count(value: float | None) -> str:
    """In full up to a million, and with three digits from there on."""
    if value is None:
        return NONE
    for unit, suffix in ((1e9, "G"), (1e6, "M")):
        if value >= 0.9995 * unit:
            return f"{float(f'{value / unit:.3g}'):g}{suffix}"
    return f"{value:,.0f}"


def model(request: Request) -> str:
    return f"`{request.case.name}`"


def method(name: str, number_format: str = "f32") -> str:
    return f"`{name}`" + ("" if number_format == "f32" else f" {number_format}")


def deviation(row: Row) -> str:
    text = f"{row.deviation:.3f}" if row.deviation < 1 else f"{row.deviation:,.1f}"
    cut = f" [{row.judged:,}]" if row.judged < row.steps else ""
    return (text if row.meets else f"*{text}*") + cut


def mean(row: Row, chip: Chip) -> str:
    return count(row.costs[chip].used.mean)


def floor(row: Row, chip: Chip) -> str:
    return count(row.costs[chip].floor.operations)


def cost_heads(chip: Chip, title: str = "") -> list[str]:
    return [
        f"{title}: mean" if title else "mean",
        "worst",
        *["bound"] * chip.bounded,
        "RAM",
        "flash",
    ]


def cost(row: Row, chip: Chip) -> list[str]:
    """Under `cost_heads`."""
    used = row.costs[chip].used
    cut = f" [{used.steps:,}]" if used.steps < min(row.steps, chip.most_steps) else ""
    rest = used.worst, *[used.bound] * chip.bounded, used.ram, used.flash
    return [mean(row, chip) + cut, *map(count, rest)]


def brief(row: Row, chip: Chip) -> str:
    """The mean and the deviation in one cell."""
    if row.refusal:
        return NONE
    shown = mean(row, chip)
    return f"{shown if row.meets else f'*{shown}*'} ({deviation(row)})"


def refusals(rows: Iterable[Row]) -> list[str]:
    """A paragraph with the reasons for which there is no filter, if there are any."""
    lines = (f"- {row.request.label}: {row.refusal}" for row in rows if row.refusal)
    return [text] if (text := "\n".join(dict.fromkeys(lines))) else []
