"""Finds the first word in which two sets of named arrays differ."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.numerics.formats import Array


@dataclass(frozen=True)
class Difference:
    """Values are text, so that NaN and every digit survive JSON."""

    step: int  # rows of the log taken so far
    call: str
    word: str  # such as "filter.density[3]"
    expected: str  # the reference's
    actual: str
    expected_hex: str = ""
    actual_hex: str = ""

    def __str__(self) -> str:
        expected = f"{self.expected} ({self.expected_hex})" if self.expected_hex else self.expected
        actual = f"{self.actual} ({self.actual_hex})" if self.actual_hex else self.actual
        place = f"step {self.step}" + ("" if self.call == "step" else f", {self.call}")
        return f"{place}: {self.word} is {actual}, but {expected} in the reference"


def first_difference(
    step: int, call: str, expected: Mapping[str, Array], actual: Mapping[str, Array]
) -> Difference | None:
    """Reals must agree in type and bits, so 0.0 is not -0.0. Integers must agree in value."""
    for name in {**expected, **actual}:
        if name not in expected or name not in actual:
            presence = ("present" if name in words else "absent" for words in (expected, actual))
            return Difference(step, call, name, *presence)
        ours, theirs = np.asarray(expected[name]), np.asarray(actual[name])
        integers = ours.dtype.kind in "iub" and theirs.dtype.kind in "iub"
        if ours.shape != theirs.shape or not (integers or ours.dtype == theirs.dtype):
            types = (f"{array.dtype} of shape {array.shape}" for array in (ours, theirs))
            return Difference(step, call, name, *types)
        unequal = ours != theirs if integers else _bits(ours) != _bits(theirs)
        if unequal.any():
            index = np.unravel_index(np.argmax(unequal), ours.shape)
            word = name + "".join(f"[{i}]" for i in index)
            hexes = (
                f"0x{int(_bits(array)[index]) % 256**theirs.itemsize:0{2 * theirs.itemsize}x}"
                for array in (ours, theirs)
            )
            return Difference(step, call, word, str(ours[index]), str(theirs[index]), *hexes)
    return None


def _bits(array: Array) -> Array:
    return array.view(f"u{array.itemsize}")
