"""The cost benchmark, from its command line to the page, on a Kalman filter."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from cost import __main__ as command
from cost import cells, chips, page, parts
from cost.cases import ROOT, Case, chain, cubes
from cost.chips import Chip
from cost.floor.arithmetic import Arithmetic
from cost.measuring import Request, measure
from cost.runs import recorded, simulated

from yaugen.codegen.methods.grid.roles import assign_roles
from yaugen.codegen.support.errors import YaugenError

for module in ("unicorn", "ziglang", "elftools"):
    pytest.importorskip(module)

NILE = Case("nile", runs=2, steps=20, exact=True)
CHIP = Chip("cortex-m4f", bounded=True)
KALMAN = Request(NILE, "direct", (CHIP,))
PAGE = "Before.\n<!-- benchmark: length -->\nold\n<!-- end -->\nAfter.\n"


@pytest.fixture(scope="module")
def runs():
    return simulated(NILE)


@pytest.fixture
def small_page(tmp_path, monkeypatch):
    def show(rows):
        return parts.plain_table(rows, ["method"], lambda row: [row.request.method])

    requests = [KALMAN, replace(KALMAN, method="legendre")]
    monkeypatch.setitem(command.COUNTED, "length", lambda: parts.Table(requests, show))
    (tmp_path / "page.md").write_text(PAGE)
    return tmp_path / "page.md"


def run_on(path, *more):
    return command.main(["--part", "length", "--jobs", "1", "--page", str(path), *more])


def write_kalman_log(folder, shift):
    """With the answers of the textbook filter, moved by `shift` standard deviations."""
    (folder / "nile").mkdir()
    shutil.copy(ROOT / "examples" / "nile.csv", folder / "nile" / "log1.csv")
    mean, variance, rows = 1000.0, 1e5, []
    for reading in np.genfromtxt(folder / "nile/log1.csv", delimiter=",", names=True)["volume"]:
        gain = variance / (variance + 15099)
        mean, variance = mean + gain * (reading - mean), (1 - gain) * variance
        rows.append((mean + shift * variance**0.5, variance**0.5))
        variance += 1469.1
    path = folder / "nile" / "optimal1.csv"
    np.savetxt(path, rows, delimiter=",", header="level,level_std", comments="")
    return path


def test_the_command_rewrites_only_its_section(small_page):
    assert run_on(small_page) == 0
    text = small_page.read_text()
    assert text.startswith("Before.\n<!-- benchmark: length -->\n\n| method |")
    assert text.endswith("<!-- end -->\nAfter.\n")
    assert "old" not in text
    assert "| direct | 1 | 0.000 | 4 |" in text
    assert "- nile, legendre in f32: " in text


def test_a_choice_of_models_only_prints(small_page, capsys):
    assert run_on(small_page, "--model", "nile") == 0
    assert "| direct |" in capsys.readouterr().out
    assert run_on(small_page, "--model", "uwb") == 2
    assert small_page.read_text() == PAGE


def test_a_step_past_the_bound_fails_the_run_and_spares_the_page(small_page, monkeypatch, capsys):
    def emulate(*arguments):
        used, means = chips.emulate(*arguments)
        return replace(used, bound=used.worst - 1), means

    monkeypatch.setattr("cost.measuring.emulate", emulate)
    assert run_on(small_page) == 1
    assert "past the bound" in capsys.readouterr().err
    assert small_page.read_text() == PAGE


def test_a_mean_below_the_floor_or_other_bits_are_problems(runs):
    row = measure(KALMAN, runs)
    assert row.problems() == []
    cost = row.costs[CHIP]
    assert cost.floor.operations < cost.used.mean <= cost.used.worst <= cost.used.bound
    wrong = replace(cost, floor=Arithmetic(cost.used.mean, 1), same_bits=False)
    below, bits = replace(row, costs={CHIP: wrong}).problems()
    assert "below the floor" in below
    assert "differ" in bits


def test_a_finished_row_is_kept_until_the_runs_change(runs, monkeypatch):
    first = measure(KALMAN, runs)
    monkeypatch.setattr(chips, "EmulatedFilter", None)
    assert measure(KALMAN, runs) == first
    with pytest.raises(TypeError):
        measure(KALMAN, replace(runs, trials=runs.trials[:1]))


def test_a_budget_cuts_the_emulation_short_and_the_cell_says_so(runs):
    poor = replace(CHIP, most_instructions=1000)
    row = measure(replace(KALMAN, chips=(CHIP, poor)), runs)
    used = row.costs[poor].used
    assert 1000 - 2 * used.worst < used.steps * used.mean < 1000 + used.worst
    assert cells.cost(row, poor)[0].endswith(f" [{used.steps}]")
    assert "[" not in cells.cost(row, CHIP)[0]


def test_a_miss_asks_for_more_unless_the_logs_are_the_users(runs):
    def moved(trial):
        best = trial.best.copy()
        best["mean"] += 0.2 * best["std"]
        return replace(trial, best=best)

    missed = replace(runs, trials=tuple(map(moved, runs.trials)))
    request = replace(KALMAN, chips=())
    assert measure(request, runs).size == "1"
    assert measure(request, missed).size == "1, for 0.05"
    assert measure(request, replace(missed, given=True)).size == "1"


def test_deviation_on_recorded_logs(tmp_path):
    write_kalman_log(tmp_path, shift=0.25)
    row = measure(KALMAN, recorded(NILE, tmp_path))
    assert row.deviation == pytest.approx(0.25, abs=1e-3)
    assert cells.deviation(row) == "*0.250*"


@pytest.mark.parametrize("text", ["", "level,level_std\n1,2\n", "level,std\n" + "1,2\n" * 100])
@pytest.mark.filterwarnings("ignore:genfromtxt")
def test_bad_answers_are_refused(tmp_path, text):
    write_kalman_log(tmp_path, shift=0).write_text(text)
    with pytest.raises(YaugenError, match=r"optimal1\.csv"):
        recorded(NILE, tmp_path)


def test_the_page_has_a_place_for_every_part():
    text = (ROOT / "docs" / "performance.md").read_text("utf-8")
    for name in (*command.COUNTED, *command.TIMED):
        assert "\nnew\n" in page.with_section(text, name, "new")


def test_a_section_with_no_end_does_not_swallow_the_next():
    with pytest.raises(YaugenError, match="benchmark: first"):
        page.with_section("<!-- benchmark: first -->\n" + PAGE, "first", "new")


def test_the_families_grow_in_linear_states_and_in_axes():
    stages, cubed = (assign_roles(case.model(), ()) for case in (chain(5), cubes(3)))
    assert (len(stages.axes), len(stages.linear)) == (1, 4)
    assert (len(cubed.axes), len(cubed.linear)) == (3, 0)


def test_large_counts_keep_three_digits():
    shown = [cells.count(value) for value in (1234.4, 999_400, 999_700, 12_345_678, 2.5e9)]
    assert shown == ["1,234", "999,400", "1M", "12.3M", "2.5G"]
