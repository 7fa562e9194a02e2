"""Formulas as a model file would write them, for messages and reports."""

from fractions import Fraction

from yaugen.codegen.expressions.graph import Expr, terms, walk

_SUM, _PRODUCT, _ATOM = range(3)


def number_text(value: float) -> str:
    """Six digits, or a small fraction if that is what the value is."""
    if 0.01 < abs(value) < 100:
        fraction = Fraction(value).limit_denominator(16)
        if abs(fraction - value) < 1e-12 * abs(value) and fraction.denominator not in (5, 10):
            return str(fraction)
    return f"{value:.6g}"


def formula(expr: Expr, longest: int = 2000) -> str:
    """`expr` as text, cut off with "..." after `longest` characters."""
    done: dict[Expr, tuple[str, int]] = {}
    for node in walk([expr]):
        text, rank = _print(node, done)
        done[node] = (text if len(text) <= longest else f"{text[:longest]}...", rank)
    return done[expr][0]


def _print(node: Expr, done: dict[Expr, tuple[str, int]]) -> tuple[str, int]:
    def operand(arg: Expr, least: int) -> str:
        text, rank = done[arg]
        return text if rank >= least else f"({text})"

    match node.op:
        case "symbol":
            return node.data, _ATOM
        case "sum":
            offset, parts = terms(node)
            pieces = [(c, operand(part, _PRODUCT)) for part, c in parts.items()]
            return signed_sum([*pieces, (offset, "")]), _SUM
        case "mul":
            base, exponent = _as_power(node)
            if exponent > 1:
                return f"{operand(base, _ATOM)}^{exponent}", _PRODUCT
            return "*".join(operand(arg, _PRODUCT) for arg in node.args), _PRODUCT
        case "div":
            top = "1" if node.args[0].number == 1 else operand(node.args[0], _PRODUCT)
            return f"{top}/{operand(node.args[1], _ATOM)}", _PRODUCT
    name = node.data.name if node.op == "table" else node.op
    return f"{name}({', '.join(done[arg][0] for arg in node.args)})", _ATOM


def _as_power(node: Expr) -> tuple[Expr, int]:
    if node.op == "mul":
        left = _as_power(node.args[0])
        right = left if node.args[0] is node.args[1] else _as_power(node.args[1])
        if left[0] is right[0]:
            return left[0], left[1] + right[1]
    return node, 1


def signed_sum(pieces: list[tuple[float, str]]) -> str:
    """The sum of coefficients times texts. An empty text stands for 1."""
    text = ""
    for coefficient, factor in pieces:
        if coefficient:
            size = number_text(abs(coefficient))
            term = size if not factor else factor if size == "1" else f"{size}*{factor}"
            signs = (" + ", " - ") if text else ("", "-")
            text += signs[1 if coefficient < 0 else 0] + term
    return text or "0"
