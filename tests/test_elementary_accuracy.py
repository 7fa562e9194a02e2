"""The elementary functions against answers found another way. `pytest -s` prints the errors."""

import math

import mpmath
import numpy as np
import pytest

from yaugen.codegen.expressions.graph import FUNCTIONS
from yaugen.codegen.numerics.elementary import elementary
from yaugen.codegen.numerics.formats import F32, F64, FORMATS

each_format = pytest.mark.parametrize("format", FORMATS.values(), ids=FORMATS)
COUNT = {F32: 200_000, F64: 1_500}  # f32 is checked against double precision, f64 against mpmath
INF, NAN = math.inf, math.nan


class Draw:
    def __init__(self, format):
        self.rng = np.random.default_rng(2)
        self.count = COUNT[format]
        self.tiny, self.huge = float(format.info.smallest_normal), float(format.info.max)
        self.reach = -math.log(self.tiny)

    def between(self, low, high):
        return self.rng.uniform(low, high, self.count)

    def decades(self, low, high):
        return np.exp(self.between(math.log(low), math.log(high)))

    def signed(self, high):
        """Both signs: half of them down to the smallest normal number, half of usual size."""
        sizes = self.either(self.decades(self.tiny, high), self.decades(0.05, min(high, 20)))
        return self.either(sizes, -sizes)

    def either(self, a, b):
        return np.where(self.rng.random(self.count) < 0.5, a, b)


# Function, bound in units in the last place, and its arguments.
CASES = [
    ("sqrt", 0.5, lambda d: [abs(d.signed(d.huge))]),
    ("exp", 1.5, lambda d: [d.either(d.signed(1), d.between(-d.reach, math.log(d.huge)))]),
    ("log", 1.5, lambda d: [d.either(abs(d.signed(d.huge)), 1 + d.signed(0.5))]),
    ("sin", 2.5, lambda d: [d.signed(100)]),
    ("cos", 2.5, lambda d: [d.signed(100)]),
    ("tan", 4.5, lambda d: [d.signed(100)]),
    ("atan", 2.5, lambda d: [d.signed(d.huge)]),
    ("atan2", 3, lambda d: [d.signed(d.huge), d.signed(d.huge)]),
    ("asin", 4, lambda d: [d.either(d.signed(1), 1 - d.decades(1e-16, 1))]),
    ("acos", 4, lambda d: [d.either(d.signed(1), 1 - d.decades(1e-16, 1))]),
    ("sinh", 2, lambda d: [d.either(d.signed(1), d.between(-d.reach, d.reach))]),
    ("cosh", 2, lambda d: [d.either(d.signed(1), d.between(-d.reach, d.reach))]),
    ("tanh", 2, lambda d: [d.signed(1000)]),
    ("erf", 2, lambda d: [d.signed(1000)]),
    ("erfc", 6, lambda d: [d.either(d.signed(5), d.between(0, math.sqrt(d.reach)))]),
    ("pow", 3, lambda d: [d.decades(1e-4, 1e4), d.between(-8, 8)]),
    ("pow", 3, lambda d: [d.decades(d.tiny, d.huge), d.between(-1, 1)]),
    ("pow", 3, lambda d: [-d.decades(1e-4, 1e4), np.round(d.between(-8, 8))]),
    ("pow", 20, lambda d: [d.between(0.5, 2), d.between(-100, 100)]),
]


def errors(format, function, got, arguments):
    """The distance of `got` from the true values, and the size of those."""
    if format is F32:
        true = FUNCTIONS[function][1](*(a.astype(float) for a in arguments))
        return abs(got - true), abs(true)
    with mpmath.workprec(120):
        exact = getattr(mpmath, {"pow": "power"}.get(function, function))
        true = [exact(*map(float, row)) for row in zip(*arguments, strict=True)]
        distance = [abs(value - float(ours)) for value, ours in zip(true, got, strict=True)]
    return np.array(distance), abs(np.array(true, float))


@each_format
@pytest.mark.parametrize(("function", "bound", "draw"), CASES, ids=[case[0] for case in CASES])
def test_error_in_units_in_the_last_place(format, function, bound, draw):
    arguments = [a.astype(format.real) for a in draw(Draw(format))]
    got = getattr(elementary(format), function)(*arguments)
    distance, size = errors(format, function, got, arguments)
    normal = size >= format.info.smallest_normal
    worst = float((distance[normal] / np.spacing(size[normal].astype(format.real))).max())
    print(f"{format.name} {function}: {worst:.2f} ulp")
    assert worst <= bound
    assert not got[~normal].any()


@pytest.mark.parametrize(("format", "reach"), [(F32, 6400), (F64, 2e8)], ids=FORMATS)
@pytest.mark.parametrize("function", ["sin", "cos"])
def test_large_angles_keep_their_absolute_accuracy(format, reach, function):
    x = Draw(format).between(-reach, reach).astype(format.real)
    distance, _ = errors(format, function, getattr(elementary(format), function)(x), [x])
    assert distance.max() <= format.info.eps


@each_format
def test_any_finite_angle_gives_a_point_on_the_circle(format):
    draw, twins = Draw(format), elementary(format)
    limit = float(twins.constants.angle_limit)
    x = np.concatenate([draw.signed(draw.huge), draw.between(-limit, limit)]).astype(format.real)
    sin, cos = twins.sin(x), twins.cos(x)
    assert max(abs(sin).max(), abs(cos).max()) <= 1
    np.testing.assert_allclose(sin * sin + cos * cos, 1, atol=1e-3)
    assert np.isfinite(twins.tan(x)).all()


@pytest.mark.parametrize(
    ("format", "cutoff", "bound"), [(F32, -55, 1.1e-5), (F64, -199.9, 1e-13)], ids=FORMATS
)
def test_weight(format, cutoff, bound):
    weight = elementary(format).weight
    v = np.linspace(cutoff, 0, 500_000).astype(format.real)
    worst = abs(weight(v) / np.exp(v.astype(float)) - 1).max()
    print(f"{format.name} weight: {worst:.2e} relative")
    assert worst <= bound
    assert weight(format.real(0)) == weight(format.real(-0.0)) == 1
    assert weight(-np.geomspace(1e-37, 1, 10_000, dtype=format.real)).max() == 1
    far = np.append(
        np.geomspace(cutoff - 0.2, -1e38, 10_000), [format.info.min, -INF, 0.4, INF, np.nan]
    )
    assert not weight(far.astype(format.real)).any()


@each_format
def test_exact_functions(format):
    draw, twins = Draw(format), elementary(format)
    a, b = (draw.signed(draw.huge).astype(format.real) for _ in range(2))
    for function, arguments in [("abs", [a]), ("sign", [a]), ("min", [a, b]), ("max", [a, b])]:
        expected = FUNCTIONS[function][1](*arguments)
        np.testing.assert_array_equal(getattr(twins, function)(*arguments), expected)
    assert twins.floor(a).tolist() == [math.floor(value) for value in a.tolist()]
    whole = np.arange(4096, dtype=format.real)
    np.testing.assert_array_equal(twins.sqrt(whole * whole), whole)


@each_format
@pytest.mark.parametrize("function", sorted(FUNCTIONS.keys() - {"min", "max"}))
def test_special_values_follow_the_c_standard(format, function):
    count, standard = FUNCTIONS[function]
    values = np.array([0, -0.0, 1, -1, 2, -2, 0.5, -0.5, 3, -3, INF, -INF, NAN], format.real)
    arguments = [a.ravel() for a in np.meshgrid(*[values] * count)]
    if function == "pow":
        # The documented exceptions: -0 counts as 0, and -inf is a negative base like any other.
        x, y = arguments
        usual = ~((x == 0) & np.signbit(x)) & ~((x == -INF) & (abs(y) == 0.5))
        arguments = [x[usual], y[usual]]
    with np.errstate(all="ignore"):
        expected = standard(*(a.astype(float) for a in arguments))
    got = getattr(elementary(format), function)(*arguments)
    np.testing.assert_allclose(got, expected, rtol=4 * format.info.eps)


@each_format
def test_values_that_must_be_exact(format):
    twins = elementary(format)
    assert twins.exp(0) == twins.cos(0) == twins.cosh(0) == twins.erfc(0) == 1
    assert twins.tanh(50) == twins.erf(50) == twins.pow(7.3, 0) == 1
    assert twins.min(NAN, 2) == twins.max(NAN, 2) == 2
    assert np.isnan([twins.min(2, NAN), twins.max(2, NAN), twins.pow(-INF, 0.5)]).all()
    assert twins.pow(-0.0, -1) == INF


@each_format
def test_exp_covers_the_normal_range_and_no_more(format):
    twins = elementary(format)
    for edge, beyond in [(twins.constants.exp_lowest, 0), (twins.constants.exp_highest, INF)]:
        assert twins.exp(edge) == pytest.approx(
            math.exp(edge), rel=2 * float(format.info.eps), abs=0
        )
        assert twins.exp(np.nextafter(edge, 2 * edge)) == beyond
    assert 1 <= twins.exp(twins.constants.exp_lowest) / format.info.smallest_normal < 1.0001
    assert twins.exp(twins.constants.exp_highest) / format.info.max > 0.9999


@each_format
@pytest.mark.parametrize("function", sorted(FUNCTIONS.keys() - {"abs", "min", "max"}))
def test_no_result_is_subnormal(format, function):
    draw = Draw(format)
    underflowing = [-draw.reach, math.sqrt(draw.reach) - 0.1, 1]  # for exp, erfc and pow
    pools = [draw.signed(draw.huge), draw.between(-2, 2) * draw.tiny]
    pools += [place * draw.between(0.95, 1.05) for place in underflowing]
    pool = np.concatenate(pools).astype(format.real)[:: draw.count // 1500]
    arguments = [draw.rng.permutation(pool) for _ in range(FUNCTIONS[function][0])]
    size = abs(getattr(elementary(format), function)(*arguments))
    assert not ((size > 0) & (size < draw.tiny)).any()
