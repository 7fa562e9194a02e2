"""Which column a name stands for."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

_UNIT = re.compile(r"\s*(?:[(\[{<].*[)\]}>]|[/,].*|\sin\s.*)[\s:*]*$", re.DOTALL)
_SPACERS = re.compile(r"(?<=.)[-.]|[\s_()\[\]:*'\"\u200b]")


def _without_unit(header: str) -> str:
    return _UNIT.sub("", header)


def _letters(header: str) -> str:
    return _SPACERS.sub("", unicodedata.normalize("NFKC", header)).casefold()


_LONGEST_HEADER = 200
# From the strictest to the loosest: how a header is read, and how a name is.
_COMPARISONS: tuple[tuple[Callable[[str], str], Callable[[str], str]], ...] = (
    (str, str),
    (_without_unit, str),
    (str.casefold, str.casefold),
    (_letters, _letters),
    (lambda header: _letters(_without_unit(header)), _letters),
)


@lru_cache(maxsize=1024)
def _readings(header: str) -> tuple[str, ...]:
    header = header.strip()[:_LONGEST_HEADER]
    return tuple(read(header) for read, _ in _COMPARISONS)


def match_columns(
    headers: Sequence[str], names: Iterable[str], taken: Iterable[int] = ()
) -> dict[str, list[int]]:
    """For each name that has any, the columns that fit it best.

    A column that fits one name closely is not offered to another that it fits loosely.
    """
    readings = [_readings(header) for header in headers]
    waiting = list(names)
    free = sorted(set(range(len(headers))) - set(taken))
    found: dict[str, list[int]] = {}
    for level, (_, read_name) in enumerate(_COMPARISONS):
        for name in waiting:
            key = read_name(name.strip())
            if key and (fits := [column for column in free if readings[column][level] == key]):
                found[name] = fits
        waiting = [name for name in waiting if name not in found]
        claimed = {column for fits in found.values() for column in fits}
        free = [column for column in free if column not in claimed]
    return found


def ambiguity(name: str, found: dict[str, list[int]], headers: Sequence[str]) -> str | None:
    """Why the match for `name` cannot be trusted, if it cannot."""
    first, *others = found[name]
    if others:
        return (
            f"columns {first + 1} ('{headers[first]}') and {others[0] + 1} "
            f"('{headers[others[0]]}') could both be '{name}'."
        )
    for rival, fits in found.items():
        if rival != name and first in fits:
            return f"column {first + 1} ('{headers[first]}') could be '{name}' or '{rival}'."
    return None
