"""`yaugen inspect`: what kind of system a model is, and which methods take it."""

import textwrap
from dataclasses import asdict
from typing import Any

from yaugen._console import print_json
from yaugen._inspect_answer import practical_answer
from yaugen.codegen.analysis import equations
from yaugen.codegen.analysis.algebra import algebra_obstacle, estimation_algebra
from yaugen.codegen.analysis.calculus import Matrix
from yaugen.codegen.analysis.expansion import tidied
from yaugen.codegen.analysis.primitive import find_gauge
from yaugen.codegen.analysis.probing import Probe
from yaugen.codegen.analysis.structure import Kind, Quadratic, Structure, Verdict, analyse
from yaugen.codegen.analysis.system import system_of
from yaugen.codegen.analysis.text import formula, number_text
from yaugen.codegen.expressions.graph import Expr
from yaugen.codegen.methods.registry import AUTO, METHODS, method_named
from yaugen.codegen.model.slips import slips_of
from yaugen.codegen.model.types import Model
from yaugen.codegen.support.errors import YaugenError

_WIDTH = 100
_INDENT = 18
_SHOWN_ELEMENTS = 5  # of a basis that is not complete
_LONGEST_VALUE = 800  # characters of one formula or list in the text; the JSON has more
_HEADLINES = {
    Kind.LINEAR: ("a linear system", "With a Gaussian prior, the Kalman filter is exact."),
    Kind.BENES: (
        "a Benes system, which is a Yau system whose Wong matrix is zero",
        "It is nonlinear, yet it has an exact filter built on a Riccati equation.",
    ),
    Kind.YAU: (
        "a Yau system",
        "It is nonlinear, yet it has an exact filter built on a Riccati equation.",
    ),
    Kind.YAU_NONLINEAR_SENSORS: (
        "a Yau system with nonlinear sensors",
        "Its motion has an exact solution, and only the readings need an approximation.",
    ),
    Kind.GENERAL: ("a general system", "It needs a method that approximates the density."),
}
_CONDITIONS = {
    "setting": "noise free of the states, no periodic state",
    "C1": "the drift is affine plus a gradient",
    "C2": "the sensors are affine",
    "C3": "eta is quadratic",
}

Report = dict[str, Any]


def inspect(model: Model, as_json: bool, depth: int) -> None:
    """Prints the report. `depth` bounds the rounds of Lie brackets."""
    if depth < 0:
        raise YaugenError(f"--depth counts rounds of Lie brackets, so it cannot be {depth}.")
    report = _describe(model, depth)
    if as_json:
        print_json(report)
    else:
        sections = (_answer, _summary, _methods, _conditions, _mathematics, _algebra)
        print("\n\n".join("\n".join(section(report)) for section in sections))


def _describe(model: Model, depth: int) -> Report:
    found = analyse(model)
    verdicts = zip(_CONDITIONS, (found.setting, found.c1, found.c2, found.c3), strict=True)
    obstacles = {name: method_named(name).obstacle(model) for name in METHODS if name != AUTO}
    no_algebra = algebra_obstacle(model)
    algebra = None if no_algebra else estimation_algebra(model, depth)
    return {
        "name": model.name,
        "answer": asdict(practical_answer(model, [m for m, why in obstacles.items() if not why])),
        "slips": list(slips_of(model)),
        "kind": found.kind.value,
        "reason": found.reason,
        "continuous": model.continuous,
        "time_varying": found.time_varying,
        "has_inputs": found.has_inputs,
        "states": [state.name for state in model.states],
        "inputs": [item.name for item in model.inputs],
        "sensors": [sensor.name for sensor in model.sensors],
        "methods": {name: {"applies": not why, "reason": why} for name, why in obstacles.items()},
        "conditions": {name: _verdict(verdict) for name, verdict in verdicts},
        **_formulas(model, found),
        "algebra": algebra and asdict(algebra) | {"dimension": algebra.dimension, "depth": depth},
        "no_algebra": no_algebra,
    }


def _verdict(verdict: Verdict) -> Report:
    how = "symbolic" if verdict.symbolic else "numerical"
    return {
        "holds": verdict.holds,
        "decided": None if verdict.holds is None else how,
        "key": verdict.key or None,
        "term": verdict.term and formula(verdict.term),
        "reason": verdict.reason or None,
    }


def _formulas(model: Model, found: Structure) -> Report:
    """Entries of vectors and matrices are numbers where they are constant, and else text."""
    names = [state.name for state in model.states]

    def written_entry(expr: Expr) -> float | str:
        # The last digits are only the rounding of dt, which the model folds into its sensors.
        return formula(expr) if expr.number is None else float(f"{expr.number:.14g}")

    def entry(expr: Expr) -> float | str:
        return written_entry(tidied(expr, names))

    def matrix(rows: Matrix) -> list[list[float | str]]:
        return [[entry(expr) for expr in row] for row in rows]

    def quadratic(form: Quadratic) -> Report:
        vector, constant = list(map(entry, form.vector)), entry(form.constant)
        return {"matrix": matrix(form.matrix), "vector": vector, "constant": constant}

    split = None
    if parts := found.split:
        gauge = parts.gauge
        if gauge is None and found.kind is Kind.GENERAL:
            gauge = find_gauge(parts.gradient, Probe(model), thorough=True)
        split = {
            "matrix": matrix(parts.matrix),
            "offset": list(map(entry, parts.offset)),
            "gradient": list(map(written_entry, parts.gradient)),
            "F": gauge and formula(gauge),
        }
    written = found.eta_formula and tidied(found.eta_formula, names)
    eta = found.eta.expr(names) if found.eta else written
    steady = model.continuous and not (found.time_varying or found.has_inputs)
    solvable = steady and found.kind in (Kind.LINEAR, Kind.BENES, Kind.YAU)
    return {
        "noise_covariance": matrix(found.noise_covariance),
        "wong": found.wong and matrix(found.wong),
        "split": split,
        "eta": eta and formula(eta),
        "eta_coefficients": found.eta and quadratic(found.eta),
        "potential": found.potential and formula(found.potential.expr(names)),
        "riccati": equations.riccati_text(system_of(model)) if solvable else None,
    }


def _paragraph(text: str, label: str = "", indent: int = 0) -> list[str]:
    first = f"  {label}".ljust(indent) if indent else ""
    return textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=" " * indent, break_on_hyphens=False
    )


def _count(names: list[str], noun: str) -> str:
    return f"{len(names) or 'no'} {noun}{'' if len(names) == 1 else 's'}"


def _answer(report: Report) -> list[str]:
    answer = report["answer"]
    lines = _paragraph(f"{answer['text']} This command settles it by trial, and writes the C:")
    lines += [f"  {answer['command']}", *(["", "Likely slips"] if report["slips"] else [])]
    return lines + [line for slip in report["slips"] for line in _paragraph(slip, "-", 4)]


def _summary(report: Report) -> list[str]:
    name, meaning = _HEADLINES[report["kind"]]
    facts = [_count(report[f"{noun}s"], noun) for noun in ("state", "input", "sensor")]
    facts.append("continuous time" if report["continuous"] else "discrete time")
    facts.append("time-varying" if report["time_varying"] else "time-invariant")
    lines = [f"{report['name']} is {name}.", f"{', '.join(facts)}.", meaning]
    if report["reason"]:
        lines.append(f"What rules out an exact filter: {report['reason']}.")
    elif any(verdict["decided"] == "numerical" for verdict in report["conditions"].values()):
        lines.append("This rests on a numerical test over the ranges, and not on a proof.")
    return [part for line in lines for part in _paragraph(line)]


def _methods(report: Report) -> list[str]:
    fitting = [name for name, method in report["methods"].items() if method["applies"]]
    lines = [f"Methods that apply: {', '.join(fitting) or 'none'}"]
    for name, method in report["methods"].items():
        if not method["applies"]:
            lines += _paragraph(method["reason"], f"not {name}", _INDENT)
    return lines


def _conditions(report: Report) -> list[str]:
    lines = ["Conditions"]
    for name, verdict in report["conditions"].items():
        if verdict["holds"] is None:
            text = f"not tested: {verdict['reason']}"
        elif verdict["holds"]:
            text = f"holds ({verdict['decided']}): {_CONDITIONS[name]}"
        else:
            text = f"fails ({verdict['decided']}): {verdict['key']}: {verdict['reason']}"
        lines += _paragraph(text, name, _INDENT)
    return lines


def _text(value: Any) -> str:
    if isinstance(value, list):
        return _text(value[0]) if len(value) == 1 else f"[{', '.join(map(_text, value))}]"
    return value if isinstance(value, str) else number_text(value)


def _shown(label: str, value: Any) -> list[str]:
    """A matrix gets a line for each row, unless it is zero or diagonal."""
    rows = [value]
    if isinstance(value, list) and isinstance(value[0], list) and len(value) > 1:
        filled = [(i, j) for i, row in enumerate(value) for j, entry in enumerate(row) if entry]
        if any(i != j for i, j in filled):
            rows = value
        else:
            rows = [f"diagonal {_text([row[i] for i, row in enumerate(value)])}" if filled else 0]
    lines: list[str] = []
    for row in rows:
        text = textwrap.shorten(_text(row), _LONGEST_VALUE, placeholder=" ...")
        lines += _paragraph(text, "" if lines else label, _INDENT)
    return lines


def _mathematics(report: Report) -> list[str]:
    split = report["split"]
    law = "drift = D x + d + G grad F" if report["continuous"] else "next = D x + d"
    values = {"G": report["noise_covariance"], "Wong's matrix": report["wong"]}
    if split:
        values |= {"D": split["matrix"], "d": split["offset"]}
    if split and report["continuous"]:
        values |= {"grad F": split["gradient"], "F": split["F"] or "no closed form found"}
    values |= {"eta": report["eta"]}
    state = f"x = ({', '.join(report['states'])})" if report["states"] != ["x"] else "x"
    lines = _paragraph(f"Mathematics of {state}, whose noise has the covariance G")
    lines += _shown("split", law) if split else []
    for label, value in values.items():
        lines += [] if value is None else _shown(label, value)
    for index, equation in enumerate(report["riccati"] or []):
        lines += _shown("" if index else "Riccati", equation)
    return lines


def _algebra(report: Report) -> list[str]:
    algebra = report["algebra"]
    if not algebra:
        return _paragraph(f"No estimation algebra: {report['no_algebra']}.")
    frozen = ", ".join(f"{name} = {number_text(v)}" for name, v in algebra["frozen_at"].items())
    least = "" if algebra["closed"] else "at least "
    size = {True: algebra["dimension"], False: "infinite", None: "undecided"}[algebra["finite"]]
    basis = algebra["basis"]
    if not algebra["closed"]:
        basis = [*sorted(basis, key=len)[:_SHOWN_ELEMENTS], "..."]
    maximal = {True: ", maximal", False: ", not maximal", None: ""}[algebra["maximal_rank"]]
    notation = "D_x is d/dx less x's entry of G^-1 drift" if algebra["covariant"] else "d_x is d/dx"
    values = {
        "dimension": f"{size}. {algebra['reason']}",
        "by round": ", ".join(map(str, algebra["dimensions"])),
        "basis": ", ".join(basis) or "empty",
        "notation": notation,
        "linear rank": f"{least}{algebra['linear_rank']} of {len(report['states'])}{maximal}",
        "quadratic rank": f"{least}{algebra['quadratic_rank']}",
    }
    at = f" at {frozen}" if frozen else ""
    lines = _paragraph(f"Estimation algebra{at}, by up to {algebra['depth']} rounds of brackets")
    return lines + [line for label, value in values.items() for line in _shown(label, value)]
