"""What `analyse` finds.

Notation, for states x, in continuous time:

    dx = f dt + noise, whose covariance is G dt
    f = D x + d + G grad F
    dy = h dt + noise, whose covariance is S dt

A sampled sensor `value + noise N(0, 1)` counts as h = value with S = noise^2 dt. Every `Expr`
here may name `t` and the inputs unless its description says otherwise. Ranges play no part, other
than to say where formulas are tested: the theory lets the states roam.
"""

from dataclasses import dataclass
from enum import StrEnum

from yaugen.codegen.analysis.calculus import Matrix, Vector
from yaugen.codegen.analysis.quadratic import Quadratic
from yaugen.codegen.expressions.graph import Expr


class Kind(StrEnum):
    """The narrowest class that holds the model. Each of the first four lies within the next."""

    LINEAR = "linear"  # affine dynamics and sensors; G may be singular, and time discrete
    BENES = "Benes"  # C1 to C3 with a zero Wong matrix, as in every one-state Yau system
    YAU = "Yau"  # C1 to C3
    YAU_NONLINEAR_SENSORS = "Yau with nonlinear sensors"  # C1 and C3
    GENERAL = "general"


@dataclass(frozen=True)
class Verdict:
    """Whether one condition holds."""

    holds: bool | None  # None: it has no meaning, because an earlier one fails
    symbolic: bool = True  # read off the formulas or proved; False: tested at sample points
    reason: str = ""  # unless it holds, why not: a clause in lower case that quotes `term`
    key: str = ""  # where in the model file, such as "states.x.drift"
    term: Expr | None = None  # the part of that formula which breaks the condition


@dataclass(frozen=True)
class Split:
    """f = matrix x + offset + G gradient. In discrete time, next = matrix x + offset.

    The split is not unique, since any quadratic can move between F and the affine part. This one
    follows the model file: terms written as affine in the states are the affine part, and the
    others are G grad F. Only a constant curl hidden in those others moves to the affine part.
    """

    matrix: Matrix  # D, free of the states
    offset: Vector  # d, free of the states
    gradient: Vector  # grad F, without the factor G. Free of the inputs; all ZERO if f is affine
    # F, or None if no closed form was found. It is ZERO if f is affine. It is written plainly, as
    # in log(cosh(x)), and may overflow far out. If it names `t`, it is zero at `Structure.anchor`.
    gauge: Expr | None


@dataclass(frozen=True)
class Structure:
    """A model's place among the filtering systems.

    With density = exp(F) v, the forward equation between readings becomes

        dv/dt = 1/2 G : hess v - div((D x + d) v) - V v
        V = 1/2 G : hess F + 1/2 grad F' G grad F + (D x + d)' grad F + dF/dt

    so v moves as under the linear model, while it dies at the rate V, the `potential`. Then

        eta = f' G^-1 f + div f + h' S^-1 h + 2 dF/dt
            = (D x + d)' G^-1 (D x + d) + trace D + 2 V + h' S^-1 h
    """

    kind: Kind
    time_varying: bool  # some formula of the dynamics, the noises or the sensors names `t`
    has_inputs: bool  # some such formula names an input

    # No state is periodic, no noise of a state depends on the states, and unless the dynamics are
    # affine, time is continuous and G is positive definite.
    setting: Verdict
    c1: Verdict  # Wong's matrix is free of the states, so that `split` exists
    c2: Verdict  # every sensor is Gaussian, unwrapped and affine, with noise free of the states
    c3: Verdict  # eta is quadratic in the states. It holds in every linear model

    noise_covariance: Matrix  # G: for a unit of time, or in discrete time for a step
    # Entry (i, j) is d a_j / d x_i - d a_i / d x_j for a = G^-1 f. None in discrete time, and if
    # G is singular, `setting` fails or f has corners.
    wong: Matrix | None
    split: Split | None  # there if C1 holds, even in a general model
    # V, if it is quadratic, whatever the sensors are. It is there in every linear (where it is
    # zero), Benes and Yau model. With nonlinear sensors, only 2 V + h' S^-1 h need be quadratic.
    potential: Quadratic | None
    # eta as written, less 2 dF/dt. None where `wong` is, or if a sensor has no h and S.
    eta_formula: Expr | None
    eta: Quadratic | None  # there if C3 holds, time is continuous and G is positive definite
    anchor: tuple[float, ...]  # a point inside the ranges, near zero

    @property
    def broken(self) -> Verdict | None:
        """The verdict that makes the model general, or None if it is not."""
        if self.kind is not Kind.GENERAL:
            return None
        return next(v for v in (self.setting, self.c1, self.c3, self.c2) if v.holds is False)

    @property
    def reason(self) -> str | None:
        """Why the model is general, as "key: clause"; None if it is not."""
        return None if self.broken is None else f"{self.broken.key}: {self.broken.reason}"
