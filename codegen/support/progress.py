"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]
"""Takes what is being done, and the fraction finished where that is known."""


def silent(activity: str, fraction: float | None) -> None:
    """The `Progress` that shows nothing."""
