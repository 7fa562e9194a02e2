"""`generate` with its packages and checks, among files that the user wrote."""

import json
import re
import sys

import pytest
from packaging_models import PAIR, contents, without_emulators, write

import yaugen
from yaugen import _cli
from yaugen.codegen.packaging.layouts import PACKAGES


@pytest.fixture
def generate(tmp_path, monkeypatch, capsys):
    """Runs the command on tank.toml, with a filter that needs no sizing."""
    made = contents("extended")

    monkeypatch.setattr("yaugen._filter.choose_filter", lambda *_: made.choice)
    without_emulators(monkeypatch)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tank.toml").write_text(f'name = "tank"\n{PAIR}')

    def command(*flags):
        monkeypatch.setattr(sys, "argv", ["yaugen", "generate", "tank.toml", "-o", "out", *flags])
        with pytest.raises(SystemExit) as stop:
            _cli.main()
        return stop.value.code, "".join(capsys.readouterr())

    return command


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def snapshot(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_plain_generate_writes_two_files_with_no_tools(generate, out, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert generate()[0] == generate()[0] == generate("--check")[0] == 0
    assert sorted(snapshot(out)) == ["tank.c", "tank.h"]


@pytest.mark.parametrize("own", [b"int tank_level;\n", "/* Füllstand */".encode("utf-16")])
def test_a_file_of_the_users_stops_it_and_force_keeps_a_copy(own, generate, out):
    out.mkdir()
    (out / "tank.c").write_bytes(own)
    (out / "tank.c.orig").write_bytes(b"older")
    before = snapshot(out)
    code, said = generate()
    assert (code, snapshot(out)) == (2, before)
    assert re.search(r"tank\.c was not written by yaugen.*--force", said)

    code, said = generate("--force")
    assert (code, generate("--check")[0]) == (0, 0)
    assert "tank.c.orig1" in said
    assert [(out / f"tank.c.orig{end}").read_bytes() for end in ("", 1)] == [b"older", own]


def test_an_edited_filter_is_stale_and_is_not_replaced(generate, out):
    generate()
    with (out / "tank.h").open("a") as file:
        file.write("#define MINE 1\n")
    before = snapshot(out)
    for flags, expected in [(["--check"], 1), ([], 2)]:
        code, said = generate(*flags)
        assert (code, snapshot(out)) == (expected, before)
        assert re.search(r"tank\.h.* has been edited", said)
    with pytest.raises(yaugen.YaugenError, match="has been edited"):
        yaugen.design("tank.toml").generate(out)


def test_a_changed_model_or_option_is_stale_until_generated_again(generate, out, tmp_path):
    assert generate("--check")[0] == 1
    assert not out.exists()
    generate()
    assert generate("--check", "--accuracy", "0.051")[0] == 1
    (tmp_path / "tank.toml").write_text(f'name = "tank"\n{PAIR.replace("0.7", "0.70000001")}')
    code, said = generate("--check", "--json")
    assert (code, json.loads(said)["up_to_date"]) == (1, False)
    assert "another model" in json.loads(said)["stale"]["out/tank.c"][0]
    assert generate()[0] == generate("--check")[0] == 0


@pytest.mark.parametrize("package", PACKAGES)
def test_edited_examples_and_build_files_stay(package, generate, out, tmp_path):
    flags = ["--package", package]
    assert generate(*flags)[0] == generate(*flags, "--check")[0] == 0
    first, starters = snapshot(out), list(PACKAGES[package].starters)
    for path in starters:
        (out / path).write_bytes(first[path] + b"\n")
    (tmp_path / "tank.toml").write_text(f'name = "tank"\n{PAIR.replace("0.7", "0.9")}')
    code, said = generate(*flags, "--force")
    assert code == generate(*flags, "--check")[0] == 0
    assert said.count("is yours, and was left as it is") == len(starters)
    assert snapshot(out).keys() == first.keys()
    for path, content in snapshot(out).items():
        assert (content == first[path] + b"\n") if path in starters else (content != first[path])


def test_vectors_from_a_log_follow_that_log(generate, tmp_path):
    flags = ["--log", "log.csv", "--column", "PI=volts"]
    (tmp_path / "log.csv").write_text("abs,volts\n0,0.5\n0.25,1\n")
    assert generate(*flags)[0] == generate(*flags, "--check")[0] == 0
    assert "\n00000001 3e800000 3f800000 " in (tmp_path / "out/tank_golden.hex").read_text()
    (tmp_path / "log.csv").write_text("abs,volts\n0,0.5\n0.25,2\n")
    assert generate(*flags, "--check")[0] == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--package", "espidf"], "Did you mean 'esp-idf'"),
        (["--check", "--force"], "leave out --force"),
        (["--column", "PI=volts"], "--log"),
    ],
)
def test_mistaken_flags_are_explained(flags, message, generate, out):
    code, said = generate(*flags)
    assert (code, out.exists()) == (2, False)
    assert message in said


def test_a_library_may_not_hide_a_system_header(generate, tmp_path):
    (tmp_path / "tank.toml").write_text(f'name = "signal"\n{PAIR}')
    code, said = generate("--package", "cmake")
    assert code == 2
    assert "signal_model" in said


@pytest.mark.parametrize("name", ["extended", "kalman"])
def test_the_data_sheet_covers_the_header(name, tmp_path, monkeypatch):
    without_emulators(monkeypatch)
    write(name, tmp_path, "cmake")
    sheet, header = (tmp_path / "DATASHEET.md").read_text(), contents(name).sources[f"{name}.h"]
    calls = re.findall(rf"(?m)^\w+ ({name}_\w+)\(", header)
    statuses = re.findall(r"#define (\w+) [1-9]\d*u\b", header)
    assert len(calls) >= 12
    assert len(statuses) >= 8
    assert [word for word in calls + statuses if word not in sheet] == []
    assert [word for word in re.findall(rf"(?i)`({name}_\w+)", sheet) if word not in header] == []
    assert f"| `{name.upper()}_STATE_MIN` | -4 to 4 | 0.3 +- 0.6 |" in sheet
    assert re.search(r"0\.05, was reached\.\nDeviation 0\.031", sheet)
    assert "Not measured" in sheet
    assert "yaugen[firmware]" in sheet


def test_a_measured_data_sheet_is_current_where_nothing_can_be_measured(tmp_path, monkeypatch):
    pytest.importorskip("unicorn")
    from yaugen._generate import Output
    from yaugen.codegen.support.progress import silent
    from yaugen.firmware_sim.emulated import EmulatedFilter

    made = contents("blind")
    monkeypatch.setattr("yaugen._generate_costs._USUAL_TARGETS", ["cortex-m4f", "cortex-m33"])
    write("blind", tmp_path, "cmake")
    used = EmulatedFilter(made.design, made.sources, "cortex-m4f").footprint()
    sheet = (tmp_path / "DATASHEET.md").read_text()
    (row,) = [line for line in sheet.splitlines() if line.startswith("| cortex-m4f |")]
    assert row.startswith(f"| cortex-m4f | {used.flash:,} |")
    assert f"| {used.instruction_bound:,} |" in row
    assert row.endswith(f"| {used.cycle_bound:,} |")
    assert sheet.count("stand-in") == 1
    assert "The cycles on cortex-m33 are a stand-in, from the Cortex-M4's timings." in sheet
    without_emulators(monkeypatch)
    assert Output(made.design.model, tmp_path, "cmake").stale(made, silent) == {}
