"""Formulas multiplied out into sums of monomials, in which equal terms cancel.

An atom is a symbol, a function of expanded arguments, or a sum that is not multiplied out. The
squares of sin, cosh and sqrt are rewritten, which settles most identities that a model relies on.
"""

from collections.abc import Iterable, Sequence

from yaugen.codegen.analysis.calculus import derivative
from yaugen.codegen.analysis.quadratic import Quadratic
from yaugen.codegen.expressions.graph import (
    ONE,
    Expr,
    call,
    combine,
    rebuild,
    symbol,
    terms,
    walk,
)

Monomial = tuple[tuple[int, int], ...]  # (atom, power), in order of atom; powers may be negative
Polynomial = dict[Monomial, float]

_CANCELLED = 1e-11  # of the largest term in a sum: what is left is the rounding of constants


class TooMuchWorkError(Exception):
    pass


def add_up(weighted: Iterable[tuple[float, Polynomial]]) -> Polynomial:
    sums: Polynomial = {}
    largest: Polynomial = {}
    for weight, polynomial in weighted:
        for monomial, coefficient in polynomial.items():
            sums[monomial] = sums.get(monomial, 0.0) + weight * coefficient
            largest[monomial] = max(largest.get(monomial, 0.0), abs(weight * coefficient))
    return {m: c for m, c in sums.items() if not abs(c) <= _CANCELLED * largest[m]}


class Expander:
    """The first atoms are the states. Products of terms beyond `budget` raise an error."""

    def __init__(self, names: Sequence[str], budget: int = 60_000) -> None:
        self.names, self._budget = list(names), budget
        self._atoms = [symbol(name) for name in names]
        self._indices = {atom: index for index, atom in enumerate(self._atoms)}
        self._expanded: dict[Expr, Polynomial] = {}
        self._slopes: dict[tuple[int, str], Polynomial] = {}

    def spend(self, work: int) -> None:
        self._budget -= work
        if self._budget < 0:
            raise TooMuchWorkError

    def expand(self, expr: Expr) -> Polynomial:
        if expr not in self._expanded:
            for node in walk([expr]):
                if node not in self._expanded:
                    self._expanded[node] = self._expand_node(node)
        return self._expanded[expr]

    def _expand_node(self, node: Expr) -> Polynomial:
        inner = [self._expanded[arg] for arg in node.args]
        match node.op:
            case "sum":
                return add_up([*zip(node.data[1], inner, strict=True), (node.data[0], {(): 1.0})])
            case "mul":
                return self.multiply(*map(self._factor, inner))
            case "div":
                ((monomial, coefficient),) = self._whole(inner[1]).items()
                inverse = {tuple((atom, -power) for atom, power in monomial): 1 / coefficient}
                return self.multiply(self._factor(inner[0]), inverse)
        atom = rebuild(node, [self.expr(part) for part in inner])
        return self._atom(atom) if atom.op == node.op else self.expand(atom)

    def _atom(self, expr: Expr) -> Polynomial:
        if expr not in self._indices:
            self._indices[expr] = len(self._atoms)
            self._atoms.append(expr)
        return {((self._indices[expr], 1),): 1.0}

    def _whole(self, polynomial: Polynomial) -> Polynomial:
        """As a single term."""
        return polynomial if len(polynomial) == 1 else self._atom(self.expr(polynomial))

    def _factor(self, polynomial: Polynomial) -> Polynomial:
        """A factor such as a noise 1 + sin(t)/10 stays whole, to cancel against its inverse."""
        if len(polynomial) > 1 and all(self.degree(m) == 0 for m in polynomial):
            return self._whole(polynomial)
        return polynomial

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        return add_up(
            (a * b, self._product(m, n)) for m, a in left.items() for n, b in right.items()
        )

    def _product(self, left: Monomial, right: Monomial) -> Polynomial:
        self.spend(1 + (len(left) + len(right)) // 4)
        powers = dict(left)
        for atom, power in right:
            powers[atom] = powers.get(atom, 0) + power
        for atom, power in powers.items():
            if power >= 2 and (square := _square(self._atoms[atom])) is not None:
                rest = tuple(sorted((powers | {atom: power - 2}).items()))
                return self.multiply({rest: 1.0}, self.expand(square))
        return {tuple(sorted(item for item in powers.items() if item[1])): 1.0}

    def differentiate(self, polynomial: Polynomial, name: str) -> Polynomial:
        pieces = []
        for monomial, coefficient in polynomial.items():
            for atom, power in monomial:
                if name in self._atoms[atom].symbols:
                    lowered = self._product(monomial, ((atom, -1),))
                    slope = self._slope(atom, name)
                    pieces.append((coefficient * power, self.multiply(lowered, slope)))
        return add_up(pieces)

    def _slope(self, atom: int, name: str) -> Polynomial:
        if (atom, name) not in self._slopes:
            self._slopes[atom, name] = self.expand(derivative(self._atoms[atom], name))
        return self._slopes[atom, name]

    def degree(self, monomial: Monomial) -> int | None:
        """In the states, or None if it is not a product of their powers."""
        degree = 0
        for atom, power in monomial:
            if atom < len(self.names) and power > 0:
                degree += power
            elif not self._atoms[atom].symbols.isdisjoint(self.names):
                return None
        return degree

    def highest_degree(self, polynomial: Polynomial) -> int | None:
        degrees = [self.degree(monomial) for monomial in polynomial]
        return None if None in degrees else max((d or 0 for d in degrees), default=0)

    def expr(self, polynomial: Polynomial) -> Expr:
        """Equal polynomials give the same object, with the highest powers first."""
        order = sorted(polynomial, key=lambda m: (-sum(p for _, p in m), [(a, -p) for a, p in m]))
        return combine((polynomial[monomial], self._term(monomial)) for monomial in order)

    def _term(self, monomial: Monomial) -> Expr:
        top, bottom = ONE, ONE
        for atom, power in monomial:
            if power > 0:
                top = top * self._atoms[atom] ** power
            else:
                bottom = bottom * self._atoms[atom] ** -power
        return top / bottom

    def quadratic(self, polynomial: Polynomial) -> Quadratic:
        """The coefficients of a polynomial whose `highest_degree` is at most two."""
        size = len(self.names)
        groups: dict[tuple[int, ...], Polynomial] = {}
        for monomial, coefficient in polynomial.items():
            states = tuple(atom for atom, power in monomial if atom < size for _ in range(power))
            others = tuple(item for item in monomial if item[0] >= size)
            groups.setdefault(states, {})[others] = coefficient

        def entry(*states: int) -> Expr:
            return self.expr(groups.get(tuple(sorted(states)), {}))

        indices = range(size)
        matrix = tuple(tuple(entry(i, j) / (1 + (i != j)) for j in indices) for i in indices)
        return Quadratic(matrix, tuple(map(entry, indices)), entry())


def _square(atom: Expr) -> Expr | None:
    match atom.op:
        case "sin":
            return 1 - call("cos", *atom.args) ** 2
        case "cosh":
            return 1 + call("sinh", *atom.args) ** 2
        case "sqrt":
            return atom.args[0]
        case "abs":
            return atom.args[0] ** 2
    return None


def expanded_degree(expr: Expr, names: Sequence[str]) -> int | None:
    """The degree of `expr` in `names`, if multiplying it out leaves a polynomial."""
    expander = Expander(names)
    try:
        return expander.highest_degree(expander.expand(expr))
    except TooMuchWorkError:
        return None


def expanded_quadratic(expr: Expr, names: Sequence[str]) -> Quadratic | None:
    """The coefficients of `expr`, if multiplying it out leaves a quadratic."""
    expander = Expander(names)
    try:
        polynomial = expander.expand(expr)
    except TooMuchWorkError:
        return None
    return (
        expander.quadratic(polynomial) if expander.highest_degree(polynomial) in (0, 1, 2) else None
    )


def tidied(expr: Expr, names: Sequence[str]) -> Expr:
    """`expr` multiplied out, unless that makes it much longer."""
    expander = Expander(names, 5_000)
    try:
        result = expander.expr(expander.expand(expr))
    except TooMuchWorkError:
        return expr
    return result if len(terms(result)[1]) <= 8 + 2 * len(terms(expr)[1]) else expr
