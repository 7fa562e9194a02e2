"""The integer helpers: their bits against the C, and their values against double precision."""

import math

import numpy as np
import pytest
from fixed_rig import run_in_c

from yaugen.codegen.fixed import arithmetic, functions, wide
from yaugen.codegen.fixed.arithmetic import LIMIT, PERIOD
from yaugen.codegen.fixed.wide import LARGEST_EXPONENT, Wide

COUNT = 3000


def integers(seed, low, high):
    """Of every size, with both ends and the neighbours of each power of two."""
    random = np.random.default_rng(seed)
    powers = [s * 2**k + d for k in range(63) for s in (-1, 1) for d in (-1, 0, 1)]
    special = np.array([low, high, *(p for p in powers if low <= p <= high)])
    drawn = random.integers(low, high, COUNT, endpoint=True)
    drawn = np.where(random.random(COUNT) < 0.5, drawn >> random.integers(0, 62, COUNT), drawn)
    chosen = np.where(random.random(COUNT) < 0.3, random.choice(special, COUNT), drawn)
    return np.clip(chosen, low, high)


def wides(seed, reach=LARGEST_EXPONENT):
    near = np.random.default_rng(seed).integers(-45, 5, COUNT)
    exponents = np.where(np.arange(COUNT) % 4, near, integers(seed + 1, -reach, reach))
    return wide.wide(integers(seed, -LIMIT, LIMIT), exponents)


def value(a):
    return np.ldexp(a.mantissa.astype(float), a.exponent)


WORD, INT, UINT = (
    ("int32_t", -LIMIT, LIMIT),
    ("int32_t", -(2**31), 2**31 - 1),
    ("uint32_t", 0, 2**32 - 1),
)
LONG, FRACTION = ("int64_t", -(2**62), 2**62), ("uint32_t", 0, 2**16)
SIGNATURES = {
    "wrap": [INT],
    "sign": [INT],
    "shift_down": [INT, ("int", 0, 31)],
    "shift_down64": [LONG, ("int", 0, 63)],
    "mul16": [WORD, FRACTION],
    "mul15": [INT, ("int32_t", -(2**15) + 1, 2**15)],
    "fade": [("int32_t", 0, 31 * 2**16)],
    "bit_length": [UINT],
    "bit_length64": [("uint64_t", 0, 2**63 - 1)],
    "saturate": [LONG],
    "narrow": [LONG, ("int", 0, 62)],
    "mul": [INT, INT, ("int", 0, 62)],
    "decay": [UINT],
    "rough_log": [UINT],
    "rough_root": [UINT],
    "rough_reciprocal": [("uint32_t", 2**31, 2**32 - 1)],
    "sine": [UINT],
    "phase_of": [WORD, ("int32_t", -80, 20)],
    "angle": [WORD, WORD],
    "wide": [LONG, ("int32_t", -(2**26), 2**26)],
    "word_of": [Wide, ("int32_t", -100, 40)],
    **{f"wide_{name}": [Wide] * 2 for name in ("add", "sub", "mul", "div", "max", "min", "angle")},
    **{f"wide_{name}": [Wide] for name in ("sqrt", "exp", "log", "abs", "sign", "floor", "phase")},
}


def twin(name):
    return next(getattr(m, name) for m in (arithmetic, wide, functions) if hasattr(m, name))


def arguments(name):
    kinds = enumerate(SIGNATURES[name])
    return [wides(7 * i) if kind is Wide else integers(i, *kind[1:]) for i, kind in kinds]


def test_the_c_has_the_same_bits_and_no_undefined_behaviour(tmp_path):
    cases, expected = [], []
    for name, kinds in SIGNATURES.items():
        columns, texts = [], []
        for kind, argument in zip(kinds, arguments(name), strict=True):
            at = len(columns)
            parts = f'{{{{ fn("wide_parts") }}}}((int32_t)in[{at}], (int32_t)in[{at + 1}])'
            texts.append(parts if kind is Wide else f"({kind[0]})in[{at}]")
            columns += argument if kind is Wide else [argument]
        call, found = f'{{{{ fn("{name}") }}}}({", ".join(texts)})', twin(name)(*arguments(name))
        if isinstance(found, Wide):
            cases.append((f"out[0] = {call}.mantissa; out[1] = {call}.exponent;", {}, columns))
        else:
            cases.append((f"out[0] = {call};", {}, columns))
        expected.append(np.transpose(found if isinstance(found, Wide) else [found, 0 * found]))
    for name, ours, theirs in zip(SIGNATURES, expected, run_in_c(tmp_path, cases), strict=True):
        np.testing.assert_array_equal(theirs, ours, name)


@pytest.mark.parametrize("name", SIGNATURES)
def test_python_integers_give_what_arrays_give(name):
    def row(item, k):
        return Wide(*(int(part[k]) for part in item)) if isinstance(item, Wide) else int(item[k])

    args = arguments(name)
    whole = twin(name)(*args)
    for k in range(200):
        assert twin(name)(*(row(arg, k) for arg in args)) == row(whole, k)


def test_the_quick_functions_keep_their_error_bounds():
    fractions, sizes = np.arange(2**16), integers(0, 1, 2**32 - 1)
    assert np.abs(arithmetic.decay(fractions) / 2 ** (16 - fractions / 2**16) - 1).max() < 1e-4
    bits = np.arange(0, 31 * 2**16, 7)
    exact = 2 ** (30 - bits / 2**16)
    assert np.all(np.abs(arithmetic.fade(bits) - exact) <= 1 + 1e-4 * exact)
    assert np.abs(arithmetic.rough_log(sizes) / 2**16 - np.log(sizes)).max() < 2e-4
    exact = 256 * np.sqrt(sizes)
    assert np.all(np.abs(arithmetic.rough_root(sizes) - exact) <= 1 + 2e-4 * exact)
    normal = sizes | 2**31
    assert np.abs(arithmetic.rough_reciprocal(normal) * (normal / 2**47) - 1).max() < 2e-4


def test_angles_are_right():
    phases = integers(1, 0, 2**32 - 1)
    radians = 2 * math.pi * phases / 2**32
    assert np.abs(functions.sine(phases) / 2**30 - np.sin(radians)).max() < 2e-8
    y, x = integers(2, -LIMIT, LIMIT), integers(3, -LIMIT, LIMIT)
    assert np.abs(functions.angle(y, x) * (2 * math.pi / PERIOD) - np.arctan2(y, x)).max() < 3e-8


def test_wide_numbers_keep_28_bits():
    a, b = wides(1, 200), wides(3, 200)
    x, y = value(a), value(b)
    np.testing.assert_allclose(value(wide.wide_add(a, b)), x + y, rtol=2**-29)
    np.testing.assert_allclose(value(wide.wide_mul(a, b)), x * y, rtol=2**-29)
    np.testing.assert_allclose(value(wide.wide_sqrt(a)), np.sqrt(x.clip(0)), rtol=2**-28)
    np.testing.assert_array_equal(value(wide.wide_floor(a)), np.floor(x))
    quotient = wide.wide_div(a, b)
    kept = y != 0
    np.testing.assert_allclose(
        value(Wide(*(p[kept] for p in quotient))), x[kept] / y[kept], rtol=2**-28
    )
    np.testing.assert_allclose(
        value(wide.wide_log(a))[x > 0], np.log(x[x > 0]), rtol=2**-29, atol=1e-8
    )
    kept = np.abs(x) < 600
    found = value(wide.wide_exp(Wide(*(p[kept] for p in a))))
    assert np.all(np.abs(found / np.exp(x[kept]) - 1) < 1e-8 + 2e-9 * np.abs(x[kept]))
