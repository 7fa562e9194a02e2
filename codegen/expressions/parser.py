"""Text to `Expr`. Nothing is run: the text is only parsed, against a whitelist.

Names and numbers are swapped for placeholders before Python's parser sees them, so Python's
keywords are free for the user and its other literals are out of reach.
"""

import ast
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import accumulate, pairwise

from yaugen.codegen.expressions.graph import FUNCTIONS, Expr, Table, call, constant, look_up, walk
from yaugen.codegen.support.errors import YaugenError, did_you_mean

MAX_CHARACTERS = 50_000
MAX_TOKENS = 4_000
MAX_DEPTH = 100

# Name: number of arguments, and the same function in terms of those that the graph has.
_DERIVED: dict[str, tuple[int, Callable[..., Expr]]] = {
    "hypot": (2, lambda a, b: call("sqrt", a * a + b * b)),
    "log10": (1, lambda a: call("log", a) / math.log(10)),
}
FUNCTION_NAMES = tuple(sorted([*FUNCTIONS, *_DERIVED]))

_OPERATORS: dict[type[ast.operator], Callable[[Expr, Expr], Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_TOKEN = re.compile(
    r"""(?P<blank>\s+|\#[^\n]*)
      | (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d²³¹][^\W²³¹]*)
      | (?P<operator>\*\*|[-+*/^(),])
      | (?P<other>.)""",
    re.VERBOSE,
)
_CHARACTER_HINTS = {
    "\u2212\u2010\u2011\u2012\u2013\u2014": "Write the keyboard's minus sign, '-'.",
    "\u00d7\u00b7\u22c5\u2217": "Write '*' to multiply.",
    "\u00f7\u2215": "Write '/' to divide.",
    "\u00b2\u00b3\u00b9": "Write a power as in x^2.",
    "[]{}": "Group with round brackets.",
    "<>?:!": "There are no conditions: build a switch from sign, min and max.",
    "=": "Give only the right-hand side, with no '=' or comparison.",
    "%": "Write a remainder as a - b*floor(a/b), and a percentage as a fraction.",
    "|": "Write abs(x) for a magnitude.",
    ".": "Write a name with no prefix, as in sin(x), and multiply with a plain '*'.",
}
_NAME_HINTS = {
    "ln": "The natural logarithm is 'log'.",
    "e": "Write exp(1) for Euler's number, and exp(x) for its powers.",
    "\u03c0": "Write 'pi'.",
    "inf": "Every number must be finite.",
    "time": "Time is 't'.",
}
_SPLIT_HINT = "Simplify it, or move parts into [constants] or a table."


class ExpressionError(YaugenError):
    """A mistake in an expression. The caller adds where the expression stands."""


def parse(text: str, names: Mapping[str, Expr], tables: Mapping[str, Table] | None = None) -> Expr:
    """The expression in `text`, which may use `names`, `tables`, `pi` and the functions."""
    tokens = _tokenise(text)
    builder = _Builder(tokens, {"pi": constant(math.pi), **names}, tables or {})
    expr = builder.build(_syntax_tree(tokens))
    depths: dict[Expr, int] = {}
    for node in walk([expr]):
        depths[node] = 1 + max((depths[arg] for arg in node.args), default=-1)
    if depths[expr] > MAX_DEPTH:
        raise _too_deep()
    return expr


def names_in(text: str) -> set[str]:
    """Every name that `text` mentions."""
    return {token[0] for token in _tokenise(text) if token.lastgroup == "name"}


def _too_deep() -> ExpressionError:
    return ExpressionError(f"the expression nests more than {MAX_DEPTH} deep. {_SPLIT_HINT}")


def _tokenise(text: str) -> list[re.Match[str]]:
    if len(text) > MAX_CHARACTERS:
        raise ExpressionError(
            f"the expression is longer than {MAX_CHARACTERS} characters. {_SPLIT_HINT}"
        )
    tokens = [token for token in _TOKEN.finditer(text) if token.lastgroup != "blank"]
    if not tokens:
        raise ExpressionError("the expression is empty. Write a number or a formula.")
    if len(tokens) > MAX_TOKENS:
        raise ExpressionError(
            f"the expression has more than {MAX_TOKENS} names, numbers and signs. {_SPLIT_HINT}"
        )
    for token in tokens:
        if token.lastgroup == "other":
            hint = next(
                (hint for characters, hint in _CHARACTER_HINTS.items() if token[0] in characters),
                "Use numbers, names, + - * / ^ and round brackets.",
            )
            title = unicodedata.name(token[0], "a control character").lower()
            raise ExpressionError(f"{token[0]!r} ({title}) is not allowed {_near(token)}. {hint}")
    return tokens


def _near(token: re.Match[str]) -> str:
    around = token.string[max(token.start() - 20, 0) : token.end() + 20]
    return f"in {' '.join(around.split())!r}"


def _syntax_tree(tokens: list[re.Match[str]]) -> ast.expr:
    _check_brackets(tokens)
    for left, right in pairwise(tokens):
        _check_neighbours(left, right)
    words = [
        token[0].replace("^", "**") if token.lastgroup == "operator" else f"_{index}"
        for index, token in enumerate(tokens)
    ]
    try:
        return ast.parse(" ".join(words), mode="eval").body
    except SyntaxError as error:
        ends = accumulate(len(word) + 1 for word in words)
        column = error.offset or math.inf
        token = next((t for t, end in zip(tokens, ends, strict=True) if end >= column), tokens[-1])
        raise ExpressionError(
            f"'{token[0]}' is out of place {_near(token)}. Each operator needs a value on "
            "both sides."
        ) from None
    except (RecursionError, MemoryError):  # how Python's parser reports too deep a tree
        raise _too_deep() from None


def _check_brackets(tokens: list[re.Match[str]]) -> None:
    opened = []
    for token in tokens:
        if token[0] == "(":
            opened.append(token)
            if len(opened) > MAX_DEPTH:
                raise _too_deep()
        elif token[0] == ")" and not opened:
            raise ExpressionError(f"')' closes nothing {_near(token)}. Remove it, or add a '('.")
        elif token[0] == ")":
            opened.pop()
    if opened:
        raise ExpressionError(f"'(' is never closed {_near(opened[-1])}. Add a ')'.")


def _check_neighbours(left: re.Match[str], right: re.Match[str]) -> None:
    ends_value = left.lastgroup != "operator" or left[0] == ")"
    starts_value = right.lastgroup != "operator" or (right[0] == "(" and left.lastgroup != "name")
    if ends_value and starts_value:
        hint = f"To multiply, write {left[0]}*{right[0]}."
        if left[0] in FUNCTION_NAMES:
            hint = f"To call the function, write {left[0]}({right[0]})."
        raise ExpressionError(f"an operator is missing {_near(right)}. {hint}")


class _Builder:
    """Turns a syntax tree into an `Expr` without recursion: a long sum is a deep tree."""

    def __init__(
        self, tokens: list[re.Match[str]], names: Mapping[str, Expr], tables: Mapping[str, Table]
    ) -> None:
        self.tokens, self.names, self.tables = tokens, names, tables

    def build(self, root: ast.expr) -> Expr:
        order = [(root, self.operands(root))]
        for _, operands in order:
            order.extend((operand, self.operands(operand)) for operand in operands)
        done: dict[ast.expr, Expr] = {}
        for node, operands in reversed(order):
            expr = done[node] = self.apply(node, [done.pop(operand) for operand in operands])
            # Checked at every node, since a later step could hide it: 1/(1/0).
            if expr.op == "sum" and not all(map(math.isfinite, (expr.data[0], *expr.data[1]))):
                first = next(part for part in ast.walk(node) if isinstance(part, ast.Name))
                raise ExpressionError(
                    f"a constant is not finite {_near(self.token(first))}. Look for a division "
                    "by zero, an overflow, or the root or logarithm of a negative number."
                )
        return done[root]

    def token(self, node: ast.Name) -> re.Match[str]:
        return self.tokens[int(node.id[1:])]

    @staticmethod
    def operands(node: ast.expr) -> list[ast.expr]:
        """The whitelist."""
        match node:
            case ast.Name():
                return []
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return [node.left, node.right]
            case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
                return [node.operand]
            case ast.Call(func=ast.Name(), keywords=[]):
                return node.args
            case ast.Tuple(elts=[_, *_]):
                raise ExpressionError(
                    "a comma only separates a function's arguments. Write decimals with a point."
                )
        raise ExpressionError("a value is missing. Each operator and each '(' needs one after it.")

    def apply(self, node: ast.expr, args: list[Expr]) -> Expr:
        match node:
            case ast.BinOp():
                return _OPERATORS[type(node.op)](*args)
            case ast.UnaryOp():
                return -args[0] if isinstance(node.op, ast.USub) else args[0]
            case ast.Call(func=ast.Name() as function):
                return self.call(self.token(function)[0], args)
        assert isinstance(node, ast.Name)
        return self.value(self.token(node))

    def value(self, token: re.Match[str]) -> Expr:
        word = token[0]
        if token.lastgroup == "number":
            return constant(float(word))
        if word in self.names:
            return self.names[word]
        if word in FUNCTION_NAMES or word in self.tables:
            raise ExpressionError(f"'{word}' is a function. Give it an argument: {word}(...).")
        raise UnknownName(word, _NAME_HINTS.get(word) or did_you_mean(word, self.names))

    def call(self, name: str, args: list[Expr]) -> Expr:
        if name in self.names and name not in FUNCTION_NAMES:
            raise ExpressionError(f"'{name}' is not a function. To multiply, write {name}*(...).")
        if name not in FUNCTION_NAMES and name not in self.tables:
            hint = _NAME_HINTS.get(name) or did_you_mean(name, [*self.tables, *FUNCTION_NAMES])
            raise ExpressionError(f"unknown function '{name}'. {hint}")
        if name in ("min", "max") and len(args) > 2:
            return reduce(lambda a, b: call(name, a, b), args)
        count = 1 if name in self.tables else (_DERIVED.get(name) or FUNCTIONS[name])[0]
        if len(args) != count:
            form = f"{name}(a)" if count == 1 else f"{name}(a, b)"
            raise ExpressionError(f"'{name}' was given {len(args)} argument(s). Write {form}.")
        if name in self.tables:
            return look_up(self.tables[name], args[0])
        return _DERIVED[name][1](*args) if name in _DERIVED else call(name, *args)


class UnknownName(ExpressionError):
    """A name that is not in scope. The caller may know a better reason than a misspelling."""

    def __init__(self, name: str, hint: str) -> None:
        super().__init__(f"unknown name '{name}'. {hint}")
        self.name = name
