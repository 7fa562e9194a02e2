"""What counts as stale, and what is only another machine's rounding."""

import re
from dataclasses import replace

import numpy as np
import pytest
from packaging_models import SINGLE, contents, without_emulators

from yaugen._generate import Output
from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.emitting.staleness import differences
from yaugen.codegen.emitting.stamps import blank_stamp, sealed
from yaugen.codegen.model.loading import parse_model, with_options
from yaugen.codegen.support.progress import silent

ENTRY = r"(line_band0\[\d+\][^}]*? )(0\.[1-9]\d+)f"


def source(name):
    return contents(name).sources[f"{name}.c"]


def edited(text, pattern, replacement):
    changed = re.sub(pattern, replacement, text, count=1)
    assert changed != text
    return changed


def scaled_entry(text, factor):
    return edited(text, ENTRY, lambda found: f"{found[1]}{float(found[2]) * factor:.12e}f")


def other_checksum(text):
    return edited(text, r"(hash == UINT32_C\()\d+", r"\g<1>7")


def test_last_bits_and_the_checksums_that_follow_them_agree():
    text = source("line")
    assert differences(text, sealed(other_checksum(scaled_entry(text, 1 + 2e-7)))) == []
    assert differences(text, text.replace("\n", "\r\n")) == []


def test_a_hand_edit_is_caught_however_small():
    (problem,) = differences(source("line"), scaled_entry(source("line"), 1 + 2e-7))
    assert "edited" in problem


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: scaled_entry(text, 1 + 1e-4), "line_band0.* should be"),
        (lambda text: edited(text, ENTRY + ",", r"\1"), "numbers, and should have"),
        (other_checksum, "checksum has changed"),
        (lambda text: edited(text, r"0\.5f \*", "0.5f +"), r"0\.5f \+.*should be.*0\.5f \*"),
        (lambda text: edited(text, r"0\.5f \*", "0.5 *"), r"0\.5 should be 0\.5f"),
        (lambda text: edited(text, r"1\.0e-25f", "1.0e-26f"), r"1\.0e-26f should be"),
        (lambda text: edited(text, "k < 16", "k < 17"), "k < 17"),
        (lambda text: edited(text, "Rare paths", "Cold paths"), "Cold paths"),
        (lambda text: text + "\n\nint more;", "should be the end of the file"),
    ],
)
def test_the_output_of_another_generator_is_stale(change, message):
    (problem,) = differences(source("line"), sealed(change(source("line"))))
    assert re.search(message, problem)


def test_a_fixed_point_table_may_round_a_tie_the_other_way():
    def text(kind, *entries):
        return (
            f"/* a grid filter in {kind} */\nint t[] = {{\n  {', '.join(map(str, entries))}\n}};\n"
        )

    assert differences(text("fixed", -5, 9, 7), text("fixed", -5, 8, 7)) == []
    assert differences(text("fixed", -5, 9, 7), text("fixed", -5, 7, 7))
    assert differences(text("fixed", -5, 9, 7), text("fixed", -4, 8, 7))
    assert differences(text("f32", -5, 9, 7), text("f32", -5, 8, 7))


def test_the_stamp_follows_the_model_and_its_options_but_not_their_spelling():
    def stamp(text, **options):
        return blank_stamp(with_options(parse_model(f'name = "m"\n{text}'), **options))

    same = [SINGLE + "# a remark", SINGLE.replace("0.8", "0.8000000000000002")]
    assert {stamp(text) for text in same} == {stamp(SINGLE)} == {stamp(SINGLE, format="f32")}
    assert stamp(SINGLE.replace("0.8", "0.800000001")) != stamp(SINGLE)
    assert stamp(SINGLE, accuracy=0.0501) != stamp(SINGLE)


def test_a_whole_package_from_another_machine_is_current(tmp_path, monkeypatch):
    without_emulators(monkeypatch)
    here, there = contents("line"), contents.__wrapped__("line")
    weights = there.design.bands[0].weights
    weights[...] = np.where(weights > 0, np.nextafter(weights, np.float32(1)), weights)
    there = replace(there, sources=render_sources(there.design))
    output = Output(here.design.model, tmp_path, "cmake", golden=True)
    output.write(here, False, silent)
    vectors = tmp_path / "golden" / "line_golden.hex"
    own_vectors = vectors.read_text()
    output.write(there, False, silent)
    assert vectors.read_text().splitlines()[6:-1] != own_vectors.splitlines()[6:-1]
    assert output.stale(here, silent) == {}

    vectors.write_text(own_vectors)  # they are not those of the .c beside them
    assert list(output.stale(here, silent)) == [vectors]


def test_changed_answers_to_the_same_source_are_stale(tmp_path):
    here = contents("line")
    output = Output(here.design.model, tmp_path, golden=True)
    output.write(here, False, silent)
    vectors = tmp_path / "line_golden.hex"
    vectors.write_text(sealed(edited(vectors.read_text(), r"(?m)^(00000001 \w+ )0", r"\g<1>1")))
    assert list(output.stale(here, silent)) == [vectors]
