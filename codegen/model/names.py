"""Which names a model may use."""

import re

from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.expressions.parser import FUNCTION_NAMES
from yaugen.codegen.model.limits import MAX_ENTRIES, MAX_NAME_LENGTH
from yaugen.codegen.model.sections import Section, shown

_ASCII_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_ANY_NAME = re.compile(r"[^\W\d]\w*")
_KEYWORDS = re.compile(  # of C and, since the header serves both, of C++
    """alignas|alignof|and|and_eq|asm|auto|bitand|bitor|bool|break|case|catch|char|class|compl
    |concept|const|consteval|constexpr|constinit|continue|decltype|default|delete|do|double|else
    |enum|explicit|export|extern|false|float|for|friend|goto|if|inline|int|long|mutable|namespace
    |new|noexcept|not|not_eq|nullptr|operator|or|or_eq|private|protected|public|register|requires
    |restrict|return|short|signed|sizeof|static|static_assert|struct|switch|template|this
    |thread_local|throw|true|try|typedef|typeid|typename|typeof|union|unsigned|using|virtual|void
    |volatile|while|xor|xor_eq""",
    re.VERBOSE,
)
_BUILT_IN = {TIME: "the time", "dt": "the length of a step", "pi": "a built-in constant"}
_KINDS = {
    "constants": "a constant",
    "tables": "a table",
    "inputs": "an input",
    "states": "a state",
    "sensors": "a sensor",
}


def read_model_name(root: Section) -> str:
    name = root.text("name", '"tank"')
    if not _ASCII_NAME.fullmatch(name) or name.startswith("_") or len(name) > MAX_NAME_LENGTH:
        raise root.error("name", f"C cannot use {shown(name)} as a prefix. {_spelling_hint(name)}")
    if _KEYWORDS.fullmatch(name):
        raise root.error("name", f"'{name}' is a keyword of C or C++. Try '{name}_model'.")
    return name


def declare_names(root: Section) -> None:
    """Checks the number and the names of all entries, and records their kinds in the scope."""
    kinds = root.scope.kinds
    kinds.update(_BUILT_IN)
    columns = {"log_likelihood", "status", *(f"{name}_std" for name in root.child("states").data)}
    for group, kind in _KINDS.items():
        section = root.child(group)
        if len(section.data) > MAX_ENTRIES[group]:
            raise root.error(
                group,
                f"there are {len(section.data)}, and the limit is {MAX_ENTRIES[group]}. "
                "Remove some, or split the model.",
            )
        spelling = _ANY_NAME if group == "constants" else _ASCII_NAME  # constants never reach C
        for name in section.data:
            if not spelling.fullmatch(name) or len(name) > MAX_NAME_LENGTH:
                raise section.error(name, f"not a usable name. {_spelling_hint(name)}")
            is_called = group == "tables" and name in FUNCTION_NAMES
            taken = "a function" if is_called else kinds.get(name)
            if name in columns and group not in ("constants", "tables"):
                taken = "a column of the output"
            if taken:
                raise section.error(name, f"'{name}' is already {taken}. Choose another name.")
            kinds[name] = kind


def _spelling_hint(name: str) -> str:
    mended = re.sub(r"[^A-Za-z0-9]+", "_", name[:MAX_NAME_LENGTH]).lstrip("0123456789_").rstrip("_")
    return (
        f"Use up to {MAX_NAME_LENGTH} ASCII letters, digits and underscores, with a letter "
        f"first, as in '{mended or 'x1'}'."
    )
