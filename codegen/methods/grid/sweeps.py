"""Splits a substep's flow into shears, which are cheap, and what is left for the scatter.

A shear moves each line of nodes along one axis as a whole, by an amount that depends on the
other axes. It needs one kernel for each line, where the scatter needs one for each node.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from yaugen.codegen.expressions.flow import runge_kutta
from yaugen.codegen.expressions.graph import Expr, substitute

Move = tuple[str, Expr]


@dataclass(frozen=True)
class Sweeps:
    before: list[Move]
    scattered: dict[str, Expr]
    after: list[Move]


def exact_shears(
    changes: Mapping[str, Expr], noises: Mapping[str, Expr], plain: Collection[str]
) -> Sweeps:
    """An axis can go first if nothing still to be moved depends on it, itself included.

    `changes` has the axes whose nodes move apart, and `plain` those with even noise.
    """
    before: list[Move] = []
    left = dict(changes)
    while True:
        needed = {name for key in left for name in left[key].symbols | noises[key].symbols}
        if not (free := [name for name in left if name in plain and name not in needed]):
            return Sweeps(before, left, [])
        before.append((free[0], left.pop(free[0])))


def leapfrog(
    sweeps: Sweeps, rates: Mapping[str, Expr], uniform: Collection[str], start: Expr, length: float
) -> Sweeps:
    """Half a step of the axes whose drift is a shear, a whole one of the rest, and half again.

    It is right to second order. The `uniform` states move alike at every node, and do so last.
    """
    left = list(sweeps.scattered)
    outer = [name for name in left if name not in rates[name].symbols]
    if len(left) < 2 or not outer:
        return sweeps
    middle = [outer.pop()] if outer == left else [name for name in left if name not in outer]
    alike = {name: rates[name] for name in uniform}

    def flow(names: list[str], begin: Expr, time: float) -> dict[str, Expr]:
        change = runge_kutta(alike | {name: rates[name] for name in names}, begin, time, 2).change
        return {name: change[name] for name in names}

    halfway = runge_kutta(alike, start, length, 2).halfway
    halfway = {name: halfway[name] for name in alike}
    first = [(name, flow([name], start, length / 2)[name]) for name in outer]
    second = [
        (name, substitute(flow([name], start + length / 2, length / 2)[name], halfway))
        for name in reversed(outer)
    ]
    inner = flow(middle, start, length)
    if len(middle) == 1 and middle[0] not in inner[middle[0]].symbols:
        return Sweeps([*sweeps.before, *first, *inner.items()], {}, second)
    return Sweeps([*sweeps.before, *first], inner, second)
