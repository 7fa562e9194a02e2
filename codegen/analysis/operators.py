"""Differential operators, as sums of a function times an ordered product of the D_i.

D_i is d/dx_i less a function, so [D_i, g] = dg/dx_i, and [D_i, D_j] is minus Wong's entry (i, j).
"""

from collections.abc import Iterable, Sequence

from yaugen.codegen.analysis.expansion import Expander, Polynomial, add_up
from yaugen.codegen.analysis.text import formula, signed_sum
from yaugen.codegen.expressions.graph import terms

Word = tuple[int, ...]  # indices of the D_i, never falling
Operator = dict[Word, Polynomial]


def add_operators(weighted: Iterable[tuple[float, Operator]]) -> Operator:
    gathered: dict[Word, list[tuple[float, Polynomial]]] = {}
    for weight, operator in weighted:
        for word, coefficient in operator.items():
            gathered.setdefault(word, []).append((weight, coefficient))
    return {word: total for word, parts in gathered.items() if (total := add_up(parts))}


class Calculus:
    def __init__(self, expander: Expander, wong: Sequence[Sequence[Polynomial]]) -> None:
        self.expander, self._wong = expander, wong
        self._ordered: dict[tuple[int, Word], Operator] = {}

    def scale(self, function: Polynomial, operator: Operator) -> Operator:
        return {word: self.expander.multiply(function, c) for word, c in operator.items()}

    def derive(self, index: int, operator: Operator) -> Operator:
        """D_index times `operator`."""
        name, pieces = self.expander.names[index], []
        for word, coefficient in operator.items():
            pieces.append({word: self.expander.differentiate(coefficient, name)})
            pieces.append(self.scale(coefficient, self._in_order(index, word)))
        return add_operators((1.0, piece) for piece in pieces)

    def _in_order(self, index: int, word: Word) -> Operator:
        if not word or index <= word[0]:
            return {(index, *word): {(): 1.0}}
        if (index, word) not in self._ordered:
            swapped = self.derive(word[0], self._in_order(index, word[1:]))
            commutator = {word[1:]: self._wong[index][word[0]]}
            self._ordered[index, word] = add_operators([(1.0, swapped), (-1.0, commutator)])
        return self._ordered[index, word]

    def _products(self, left: Operator, right: Operator) -> Iterable[Operator]:
        derived: dict[Word, Operator] = {(): right}
        for word, coefficient in left.items():
            for start in reversed(range(len(word))):
                if word[start:] not in derived:
                    derived[word[start:]] = self.derive(word[start], derived[word[start + 1 :]])
            yield self.scale(coefficient, derived[word])

    def bracket(self, left: Operator, right: Operator) -> Operator:
        forward = [(1.0, piece) for piece in self._products(left, right)]
        return add_operators(forward + [(-1.0, piece) for piece in self._products(right, left)])

    def text(self, operator: Operator, letter: str) -> str:
        pieces = []
        for word in sorted(operator, key=lambda word: (-len(word), word)):
            factors = [
                f"{letter}_{self.expander.names[i]}" + (f"^{word.count(i)}" * (word.count(i) > 1))
                for i in sorted(set(word))
            ]
            offset, parts = terms(self.expander.expr(operator[word]))
            pieces += [(c, "*".join([formula(part), *factors])) for part, c in parts.items()]
            pieces.append((offset, "*".join(factors)))
        return signed_sum(pieces)
