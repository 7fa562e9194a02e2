"""Angles in integers. The C is in templates/fixed/library/curves.j2."""

from yaugen.codegen.fixed.arithmetic import PERIOD, Word, clamp, maximum, minimum, select
from yaugen.codegen.fixed.curves import STANDARD_BITS, curve, standard_table
from yaugen.codegen.fixed.wide import Wide, wide, wide_div, word_of

_TURN = 2**32


def sine(phase: Word) -> Word:
    """In Q30, of a phase with 2^32 to a turn."""
    within = phase & (_TURN // 2 - 1)
    value = curve(standard_table("sine"), STANDARD_BITS, minimum(within, _TURN // 2 - within))
    return select(phase & _TURN // 2 != 0, -value, value)


def phase_of(turns: Word, exponent: Word) -> Word:
    """The fraction of turns * 2^exponent, with 2^32 to a turn."""
    return turns >> clamp(-exponent - 32, 0, 31) << clamp(exponent + 32, 0, 32) & (_TURN - 1)


def wide_phase(turns: Wide) -> Word:
    return phase_of(*turns)


def angle(y: Word, x: Word) -> Word:
    """atan2, with PERIOD to a turn."""
    rise, run = abs(y), abs(x)
    ratio = word_of(wide_div(wide(minimum(rise, run), 0), wide(maximum(rise, run), 0)), -30)
    found = (curve(standard_table("angle"), STANDARD_BITS, ratio) + 4) >> 3
    found = select(rise > run, PERIOD // 4 - found, found)
    found = select(x < 0, PERIOD // 2 - found, found)
    return select(y < 0, -found, found)


def wide_angle(y: Wide, x: Wide) -> Word:
    exponent = maximum(y.exponent, x.exponent)
    return angle(word_of(y, exponent), word_of(x, exponent))
