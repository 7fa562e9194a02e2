"""Rewrites what stands between the markers of a page, and leaves the prose alone."""

import re
from pathlib import Path

from yaugen.codegen.support.errors import YaugenError


def with_section(page: str, name: str, text: str) -> str:
    begin, end = f"<!-- benchmark: {name} -->", "<!-- end -->"
    # It must not run on into the next section if this one's end is missing.
    found = re.search(f"{re.escape(begin)}(?:(?!<!-- benchmark).)*?{end}", page, re.DOTALL)
    if not found or page.count(begin) > 1:
        raise YaugenError(f"The page needs one '{begin}', and '{end}' after it.")
    return f"{page[: found.start()]}{begin}\n\n{text.strip()}\n\n{end}{page[found.end() :]}"


def rewrite(path: Path, name: str, text: str) -> None:
    draft = path.with_name(f"{path.name}.draft")
    draft.write_text(with_section(path.read_text("utf-8"), name, text), "utf-8")
    draft.replace(path)
