"""The counts of loops and calls that interval analysis finds, against ones worked out by hand."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from yaugen.firmware_sim.bound.errors import NoBoundError
from yaugen.firmware_sim.bound.source.intervals import (
    INT,
    OPPOSITES,
    Integer,
    Interval,
    arithmetic,
    satisfying,
)
from yaugen.firmware_sim.bound.source.notes import with_notes_as_calls
from yaugen.firmware_sim.bound.source.program import Program
from yaugen.firmware_sim.bound.source.statements import profile_of

UNSIGNED = Integer(32, False)
HEADER = "typedef struct { int32_t count[2], other; float x[9]; } toy_filter;"
RANGES = "/* always: 1 <= f->count[0] <= 10 */\n/* always: 1 <= f->count[1] <= 23 */\n"


def turns(body, before=""):
    """Of each loop in all, in the order of the text."""
    text = with_notes_as_calls(f"{RANGES}{before}\nvoid toy_step(toy_filter *f)\n{{{body}}}", "toy")
    program = Program(f'# 1 "toy.h"\n{HEADER}\n# 1 "toy.c"\n{text}', "toy")
    found = {}

    def add(function, profile, times):
        for line, count in profile.turns.items():
            found[function.line + line] = found.get(function.line + line, 0) + times * count
        for (_, callee, inner), count in profile.calls.items():
            add(callee, inner, times * count)

    step = program.functions["toy_step"]
    add(step, profile_of(program, step), 1)
    return [count for _, count in sorted(found.items())]


def nested(*headers):
    return "".join(f"\n{header} {{" for header in headers) + "\n}" * len(headers)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (nested("for (int i = 0; i < f->count[0] * f->count[1]; i++)"), [230]),
        (nested("for (int i = f->count[1] - 1; i >= 0; i -= 2)"), [12]),
        (nested("for (int a = 0; a < 2; a++)", "for (int i = 0; i < f->count[a]; i++)"), [2, 33]),
        (nested("for (int i = 0; i < 10; i++)", "for (int j = 0; j <= i; j++)"), [10, 55]),
        (nested("for (uint64_t bit = 1ull << 62; bit; bit >>= 2)"), [32]),
        (nested("for (int i = f->other, end = i + f->count[0]; i < end; i++)"), [10]),
        (nested("for (float *p = f->x, *end = p + f->count[0]; p < end; p++)"), [10]),
        (
            "int j = 0, n = f->count[1];"
            + nested("for (; j + 4 <= n; j += 4)")
            + nested("for (; j < n; j++)"),
            [5, 3],
        ),
        ("int j = 0;\nwhile (f->x[j] < 1.0f && j < f->count[0] - 1) {\nj++;\n}", [9]),
        ("int k = 0;\ndo {\n} while (k++ < 6 && f->x[0] > 0.0f);", [7]),
        ("\nwhile (f->x[0] > 0.0f) { /* at most f->count[0] times: why */\n}", [10]),
        (
            "\nfor (int i = 0; i < 50; i++) {\n"
            "while (f->x[0] > 0.0f) { /* at most 70 times in all */\n}\n}",
            [50, 70],
        ),
        ("int n = f->other;\n/* here: n <= 4 */" + nested("for (int i = 0; i < n; i++)"), [4]),
        # The limit grows while the loop runs.
        ("int n = 3;\nfor (int i = 0; i < n; i++) {\nn = 40;\n}", [40]),
        # Unsigned arithmetic wraps, so the test can hold.
        ("uint32_t n = 0;\nif (n - 1u > 5u)" + nested("for (int i = 0; i < 8; i++)"), [8]),
    ],
)
def test_turns(body, expected):
    assert turns(body) == expected


CLEAR = "static void clear(int n)\n{" + nested("for (int i = 0; i < n; i++)") + "}"


def test_each_call_counts_with_its_own_arguments():
    assert turns("clear(4); clear(f->count[1]); if (f->count[0] > 10) clear(99);", CLEAR) == [27]


def test_values_go_through_pointers_and_structs():
    before = f"""
typedef struct {{ int32_t start, count; }} box;
static void grow(box *b) {{ b->count *= 3; }}
static box first(const toy_filter *f) {{ box b = {{0, f->count[0]}}; return b; }}
{CLEAR}"""
    assert turns("box b = first(f); grow(&b); clear(b.count); clear(first(f).count);", before) == [
        40
    ]


def test_a_count_that_halves_makes_later_turns_shorter():
    before = f"{CLEAR}\nstatic void halve(toy_filter *f) {{ f->count[1] = (f->count[1] + 1) / 2; }}"
    body = "\nwhile (f->x[0] > 0.0f) { /* at most 9 times */\nclear(f->count[1]); halve(f);\n}"
    assert turns(body, before) == [23 + 12 + 6 + 3 + 2 + 1 + 1 + 1 + 1, 9]


@pytest.mark.parametrize(
    "body",
    [
        "\nwhile (f->x[0] > 0.0f) {\n}",
        nested("for (int i = 0; i < f->other; i++)"),
        "\nfor (int i = 0; i < 99; i++) {\nif (f->x[0] > 0.0f) i--;\n}",
        "int i = 0;\nwhile (i < 99) {\nif (f->x[0] > 0.0f) continue;\ni++;\n}",
        "\nfor (uint8_t i = 0; i < 300; i++) {\n}",
        "int n = 3, m = 3, *p = f->x[0] > 0.0f ? &n : &m;\n*p = f->other;"
        + nested("for (int i = 0; i < n; i++)"),
    ],
)
def test_a_loop_with_no_limit_is_named(body):
    with pytest.raises(NoBoundError, match=r"nothing limits the loop on line \d"):
        turns(body)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("again: goto again;", "does not know"),
        ("toy_step(f);", "calls itself"),
        ("g();", "outside"),
    ],
)
def test_what_cannot_be_followed_is_refused(body, reason):
    with pytest.raises(NoBoundError, match=reason):
        turns(body)


def intervals(kind):
    room = kind.everything
    starts = st.integers(max(room.low, -20), 20) | st.sampled_from([room.low, room.high - 6])
    return st.builds(lambda low, more: Interval(low, low + more, kind), starts, st.integers(0, 6))


def in_c(operation, a, b, kind):
    """None where C leaves the result undefined."""
    if (operation in "/%" and not b) or (operation in ("<<", ">>") and not 0 <= b < 32):
        return None
    quotient = int(a / b) if b else 0
    exact = {"/": quotient, "%": a - quotient * b}.get(operation)
    exact = eval(f"a {operation} b") if exact is None else exact
    if kind.signed:
        return exact if -(2**31) <= exact < 2**31 else None
    return exact % 2**32


PAIRS = st.sampled_from([INT, UNSIGNED]).flatmap(lambda kind: st.tuples(*[intervals(kind)] * 2))


def values(a, b):
    return itertools.product(range(a.low, a.high + 1), range(b.low, b.high + 1))


@given(PAIRS)
def test_intervals_hold_every_result(pair):
    for operation in ("+", "-", "*", "/", "%", "<<", ">>", "&", "|", "^"):
        found = arithmetic(operation, *pair)
        results = {in_c(operation, a, b, pair[0].type) for a, b in values(*pair)} - {None}
        assert all(found.low <= result <= found.high for result in results), operation
    for relation in OPPOSITES:
        fitting = {(a, b) for a, b in values(*pair) if eval(f"{a} {relation} {b}")}
        parts = satisfying(relation, *pair)
        assert fitting <= (set(values(*parts)) if parts else set()), relation
