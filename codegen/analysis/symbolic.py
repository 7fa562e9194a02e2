"""The last resort, SymPy: imported late, fed from the graph, and stopped after so much work."""

import inspect
import math
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from types import FrameType
from typing import Any, TypeVar

from yaugen.codegen.expressions.graph import FUNCTIONS, Expr, call, constant, symbol, walk

MOST_CALLS = 1_500_000  # of Python functions; a count, unlike a clock, is the same on any machine
_LARGEST_TREE = 600
_SYMPY_NAMES = {"abs": "Abs", "max": "Max", "min": "Min", "pow": "Pow"}

T = TypeVar("T")


class _Exhausted(BaseException):
    """Not an Exception, which SymPy would catch and carry on."""


def bounded(work: Callable[[], T]) -> T | None:
    """The result of `work`, or None if it makes too many calls or SymPy gives up."""
    calls = 0

    def count(frame: FrameType, event: str, arg: object) -> None:
        nonlocal calls
        calls += 1
        # Python would swallow an exception in a generator that is being closed.
        if calls > MOST_CALLS and not frame.f_code.co_flags & inspect.CO_GENERATOR:
            raise _Exhausted

    before = sys.gettrace()
    sys.settrace(count)
    try:
        return work()
    except (_Exhausted, Exception):  # SymPy fails in many ways, and each means "undecided"
        return None
    finally:
        sys.settrace(before)


def _is_small(exprs: Sequence[Expr]) -> bool:
    """SymPy works on trees, which can be exponentially larger than the graph."""
    sizes: dict[Expr, int] = {}
    for node in walk(exprs):
        sizes[node] = 1 + sum(sizes[arg] for arg in node.args)
    return all(size <= _LARGEST_TREE and node.op != "table" for node, size in sizes.items())


def _exact(value: float, sympy: Any) -> Any:
    """Constants are folded into doubles. This undoes that for those that formulas often hold."""
    for factor, exact in [
        (1.0, 1),
        (math.pi**-0.5, 1 / sympy.sqrt(sympy.pi)),
        (1 / math.pi, 1 / sympy.pi),
        (math.pi, sympy.pi),
        (math.sqrt(2), sympy.sqrt(2)),
    ]:
        near = Fraction(value / factor).limit_denominator(10_000)
        if abs(float(near) * factor - value) <= 1e-12 * abs(value):
            return sympy.Rational(near.numerator, near.denominator) * exact
    return sympy.Rational(*Fraction(f"{value:.15g}").as_integer_ratio())


def _to_sympy(expr: Expr, sympy: Any) -> Any:
    done: dict[Expr, Any] = {}
    for node in walk([expr]):
        args = [done[arg] for arg in node.args]
        match node.op:
            case "symbol":
                done[node] = sympy.Symbol(node.data, real=True)
            case "sum":
                scaled = (_exact(c, sympy) * arg for c, arg in zip(node.data[1], args, strict=True))
                done[node] = sympy.Add(_exact(node.data[0], sympy), *scaled)
            case "mul":
                done[node] = args[0] * args[1]
            case "div":
                done[node] = args[0] / args[1]
            case _:
                done[node] = getattr(sympy, _SYMPY_NAMES.get(node.op, node.op))(*args)
    return done[expr]


def _from_sympy(tree: Any) -> Expr:
    if tree.is_number:
        return constant(float(tree))
    if tree.is_Symbol:
        return symbol(tree.name)
    args = [_from_sympy(arg) for arg in tree.args]
    if tree.is_Add or tree.is_Mul:
        return reduce(Expr.__add__ if tree.is_Add else Expr.__mul__, args)
    if (name := type(tree).__name__.lower()) not in FUNCTIONS:
        raise NotImplementedError(f"a model has no function {name}")
    return call(name, *args)


def proves_zero(expr: Expr) -> bool:
    if not _is_small([expr]):
        return False
    import sympy

    def prove() -> bool:
        tree = _to_sympy(expr, sympy)
        waves = (sympy.sin, sympy.cos, sympy.tan, sympy.sinh, sympy.cosh, sympy.tanh)
        top = sympy.together(tree.rewrite(waves, sympy.exp)).as_numer_denom()[0]
        return bool(sympy.expand(top) == 0 or sympy.simplify(tree) == 0)

    return bool(bounded(prove))


def integrate_gradient(gradient: Sequence[Expr], names: Sequence[str]) -> Expr | None:
    """A candidate for F, one state at a time. The caller checks it."""
    if not _is_small(gradient):
        return None
    import sympy

    def integrate() -> Expr:
        found = sympy.S.Zero
        for part, name in zip(gradient, names, strict=True):
            x = sympy.Symbol(name, real=True)
            rest = _to_sympy(part, sympy) - found.diff(x)
            found += sympy.integrate(sympy.simplify(rest) if found != 0 else rest, x, conds="none")
        return _from_sympy(found)

    return bounded(integrate)
