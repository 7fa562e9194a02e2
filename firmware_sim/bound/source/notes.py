"""The comments in the C that state what intervals cannot show, turned into calls.

docs/worst-case.md lists them.
"""

import itertools
import re

AT_MOST, IN_ALL, A_STEP = "note_at_most", "note_in_all", "note_a_step"
HERE, ALWAYS = "note_here", "note_always"
_SCOPES = {None: AT_MOST, " in all": IN_ALL, " a step": A_STEP}
_WHY = r"(?:: [^\n]*?)? \*/"
_LIMIT = re.compile(r"/\* at most (?:once|([^\n:]+?) times)( in all| a step)?" + _WHY)
_FACT = re.compile(r"/\* (here|always): ([^\n:]+?)" + _WHY)


def with_notes_as_calls(text: str, name: str) -> str:
    """Every line keeps its number."""
    numbers = itertools.count()

    def fact(note: re.Match[str]) -> str:
        calls = " ".join(f"{HERE}({each});" for each in _comparisons(note[2]))
        if note[1] == "here":
            return calls
        return f"static void {ALWAYS}{next(numbers)}(const {name}_filter *f) {{ {calls} }}"

    return _FACT.sub(fact, _LIMIT.sub(lambda note: f"{_SCOPES[note[2]]}({note[1] or 1});", text))


def _comparisons(fact: str) -> list[str]:
    chain = fact.split(" <= ")
    return [f"{low} <= {high}" for low, high in itertools.pairwise(chain)] or chain
