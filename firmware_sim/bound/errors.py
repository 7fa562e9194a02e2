"""The analysis gives up rather than guess."""


class NoBoundError(Exception):
    """Its text is the reason, as a clause."""


class NoPathError(NoBoundError):
    """No path through a function keeps to the counts of the C."""
