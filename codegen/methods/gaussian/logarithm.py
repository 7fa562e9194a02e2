"""Half the logarithm of an innovation's variance. The C is in templates/gaussian/logarithm.c.j2.

Every reading needs one. A log-likelihood needs only a small absolute error, and the argument is
always a positive normal number, so this is a third shorter than the general `log`.
"""

import math

import numpy as np

from yaugen.codegen.numerics.elementwise import horner
from yaugen.codegen.numerics.formats import Format, Real

# (atanh(s) - s) / s^3 in powers of s^2, highest first, for |s| <= 1/5. The first is a minimax fit.
SERIES = {"f32": (0.20883743, 0.33320939), "f64": tuple(1 / k for k in range(21, 1, -2))}


def half_log(x: Real, number_format: Format) -> Real:
    real = number_format.real
    fraction, exponent = math.frexp(x)
    exponent -= fraction < 0.75
    power = real(math.ldexp(1, exponent - 1)) * 2
    s = (x - power) / (x + power)
    series = horner(tuple(np.array(SERIES[number_format.name], real)), s * s)
    return real(exponent) * (0.5 * math.log(2)) + (s + series * (s * s) * s)
