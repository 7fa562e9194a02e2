"""The analysis gives up rather than guess."""


class NoBoundError(Exception):
    """Its text is the reason, as a clause."""
