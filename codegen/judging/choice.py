"""What sizing hands back."""

from dataclasses import dataclass
from typing import Any

from yaugen.codegen.judging.trials import Score


@dataclass(frozen=True)
class Choice:
    """What sizing decided. It is plain data, so that it can be cached."""

    method: str
    sizes: dict[str, Any]
    score: Score
    notes: tuple[str, ...] = ()  # what the user should know, a sentence or two each
    reason: str = ""  # why `auto` chose it
    runner_up: str = ""
    advice: str = ""  # for a filter that misses the accuracy
