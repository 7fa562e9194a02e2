"""The statuses that every filter returns."""

import enum


class Status(enum.IntFlag):
    """What happened in a call. The C has the same bits."""

    OK = 0
    BAD_READING = 1
    BAD_INPUT = 2
    REJECTED = 4
    LOST = 8
    EDGE = 16
    COARSE = 32
    BAD_ARGUMENT = 64
    PAST_HORIZON = 128


STATUS_MEANINGS = {
    Status.BAD_READING: "a reading was NaN or infinite, and was skipped",
    Status.BAD_INPUT: "an input was not finite (last one held) or out of range (clamped)",
    Status.REJECTED: "a reading was outside its gate, and was skipped",
    Status.LOST: "readings keep disagreeing with the estimate",
    Status.EDGE: "mass is piled at the edge of a range",
    Status.COARSE: "the density is narrower than the nodes can resolve",
    Status.BAD_ARGUMENT: "the call was refused, and changed nothing",
    Status.PAST_HORIZON: "time has run past the off-line tables, whose last step is repeated",
}
