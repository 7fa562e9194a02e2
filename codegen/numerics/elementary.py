"""The generated C's own elementary functions: their text, and NumPy twins with the same bits."""

import re
from collections.abc import Iterable
from functools import cache

from yaugen import templates
from yaugen.codegen.numerics.constants import constants
from yaugen.codegen.numerics.exponential import Exponential
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.numerics.trigonometric import Trigonometric

_CALL = re.compile(r"\{\{ name \}\}_(\w+)\(")


class Elementary(Exponential, Trigonometric):
    """One method for each of `graph.FUNCTIONS`, and `weight`, on scalars and arrays alike."""


@cache
def elementary(format: Format) -> Elementary:
    return Elementary(format)


def render_functions(name: str, format: Format, wanted: Iterable[str]) -> str:
    """The C of the wanted functions and of those that they call, each before its first use."""
    ordered = dict.fromkeys(part for function in sorted(wanted) for part in _needs(function))
    return "\n".join(
        templates.render(
            _template(function),
            name=name,
            real=f"{name}_real",
            format=format,
            c=constants(format),
            number=format.literal,
            word=lambda bits: f"0x{int(bits):0{format.info.bits // 4}x}u",
        )
        for function in ordered
    )


def _template(function: str) -> str:
    return f"elementary/{function}.c.j2"


@cache
def _needs(function: str) -> tuple[str, ...]:
    """`function`, after all that it calls. Read from its template, so it cannot go stale."""
    environment = templates.environment()
    assert environment.loader is not None
    source, _, _ = environment.loader.get_source(environment, _template(function))
    callees = sorted(set(_CALL.findall(source)) - {function})
    return (*dict.fromkeys(part for callee in callees for part in _needs(callee)), function)
