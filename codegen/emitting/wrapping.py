"""Breaks the lines of C that a long name or formula has pushed past the margin."""

import re
import textwrap

COLUMNS = 100
_INDENT = "    "
# The bound on a step finds loops and their notes by their lines, so those stay whole.
_KEPT = re.compile(r"^\s*(?:for|while) \(|/\* (?:at most|here:|always:)")
_COMMENT = re.compile(r"(\s*)(.*?)\s*/\* (.*) \*/$")
_BREAK = re.compile(r'"[^"]*"|[()\[\] ]')
_OPERATORS = ("? :", "| ||", "& &&", "< <= << > >= >> ==", "+ -", "* /")  # the loosest first
_LOOSENESS = {each: rank for rank, group in enumerate(_OPERATORS) for each in group.split()}


def wrapped(text: str) -> str:
    return "\n".join(part for line in text.split("\n") for part in _lines(line))


def _lines(line: str) -> list[str]:
    if len(line) <= COLUMNS or _KEPT.search(line):
        return [line]
    if found := _COMMENT.match(line):
        indent, code, words = found.groups()
        comment = textwrap.wrap(
            f"{words}\0*/", COLUMNS, initial_indent=f"{indent}/* ", subsequent_indent=f"{indent} * "
        )
        return [each.replace("\0", " ") for each in comment] + _lines(indent + code) * bool(code)
    if "/*" in line or line.lstrip().startswith("* "):
        indent = line[: len(line) - len(line.lstrip())] + " " * line.lstrip().startswith("/")
        return textwrap.wrap(line, COLUMNS, subsequent_indent=f"{indent}* ")
    indent = line[: len(line) - len(line.lstrip())] + _INDENT
    ending, parts, depth = " \\" * line.startswith("#"), [], 0
    while len(line) > COLUMNS and (best := _best_break(line, COLUMNS - len(ending), depth)):
        at, depth = best
        parts.append(line[:at] + ending)
        line = indent + line[at + 1 :]
    return [*parts, line]


def _best_break(line: str, room: int, depth: int) -> tuple[int, int] | None:
    """The last space that is in the fewest brackets and at the loosest operator; and its depth."""
    found = []
    for mark in _BREAK.finditer(line, len(line) - len(line.lstrip())):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if mark[0] == " " and mark.start() <= room and line[mark.end() :] != "{":
            at, following = mark.start(), line[mark.end() :].split(" ")[0]
            is_after = line[:at].endswith((",", " =", "+=", "|=")) and following != "{"
            is_operator = following in _LOOSENESS
            looseness = -1 if is_after else _LOOSENESS.get(following, 0)
            leaves_too_much = len(line) - at > COLUMNS - 12 and at < COLUMNS // 2
            found.append((not (is_after or is_operator), leaves_too_much, depth, looseness, -at))
    return (-min(found)[4], min(found)[2]) if found else None
