"""TOML, with syntax errors that quote the line and say how to mend it."""

import re
import tomllib
from typing import Any

from yaugen.codegen.model.limits import MAX_FILE_BYTES
from yaugen.codegen.support.errors import YaugenError

# What the line looks like, and what to say. The first match wins.
_LINE_HINTS = (
    ("[\u2018\u2019\u201c\u201d\u201e]", 'Replace the curly quotes with straight ones (").'),
    ("[\u2212\u2013\u2014]", "Write the keyboard's minus sign, '-'."),
    (r"^\s*(//|%|;)", "Start a comment with '#'."),
    (r"^\s*\[", "Write a heading as in [states.x], with ASCII letters, digits and underscores."),
    (r'^[^="]*[^\x00-\x7f][^="]*=', "Put a name with other than ASCII letters in quotes."),
    (r"=\s*-?\d+,\d+\s*$", "Write decimals with a point."),
    (r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", "Write a digit on both sides of a decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r'"[^"]*\\', "Write a path with forward slashes."),
    (r'^[^"]*("[^"]*"[^"]*)*"[^"]*$', 'Close the quotes. Text over several lines needs """.'),
    (r"^[^=]*$|:", "Write key = value, and close every bracket above this line."),
    ("", 'Put expressions and words in quotes, as in "2*pi", and commas between items.'),
)
# Python's reader takes time that grows with the square of the number of parts in a key.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{32}}", re.MULTILINE)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    if len(text) > MAX_FILE_BYTES:
        raise YaugenError(
            f"{source}: larger than {MAX_FILE_BYTES >> 20} MiB. Move long tables into CSV files."
        )
    text = re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff")).replace("\u00a0", " ")
    too_deep = YaugenError(f"{source}: lists or tables nest too deep. Flatten them.")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise YaugenError(f"{source}: {_explain(str(error), text)}") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise YaugenError(f"{source}: a number has too many digits. Shorten it.") from None


def _explain(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"\(at line (\d+), column \d+\)$", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()[:100]
    reason = message.rpartition(" (at ")[0][:200]
    if re.search("twice|overwrite|Duplicate|redefine", reason):
        hint = "This name is already defined: remove or rename one of the two."
    elif not place and "Unterminated" in reason:
        hint = "Close the quotes that were left open on or above this line."
    else:
        code = line.partition("#")[0]
        hint = next(hint for pattern, hint in _LINE_HINTS if re.search(pattern, code))
    return f"line {number}: {line!r} is not valid TOML ({reason}). {hint}"
