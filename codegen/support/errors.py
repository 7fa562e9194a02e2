"""The one exception that users see."""

import difflib
from collections.abc import Iterable


class YaugenError(Exception):
    """A mistake that the user can mend. The message says where it is and what to change."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    by_lower_case = {name.lower(): name for name in known}
    if near := difflib.get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}." if by_lower_case else ""
