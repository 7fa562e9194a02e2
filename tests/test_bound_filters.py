"""Every method's bound, and each fact that it rests on, under runs that provoke long steps."""

import json

import numpy as np
import pytest

pytest.importorskip("unicorn")
pytest.importorskip("ziglang")
pytest.importorskip("elftools")
pytest.importorskip("capstone")

from bound_rig import Recorder, excesses
from firmware_tools import EXAMPLES, need
from grid_models import example, grid
from packaging_models import contents
from worst_step import provoke

from yaugen._cli import main
from yaugen.codegen.rendering import render_sources
from yaugen.codegen.status import Status
from yaugen.firmware_sim.bound.binary.costs import Costs
from yaugen.firmware_sim.bound.source.statements import profile_of
from yaugen.firmware_sim.bound.step import executable_of
from yaugen.firmware_sim.emulated import EmulatedFilter

GCC = ["arm-none-eabi-gcc", "-O2"]
DETAIL = {"detail_cells": ((0, 64, 256, 16) * 4,), "patience": 3}
GRIDS = {
    "swing": lambda: grid(example("pendulum"), 17, order=2, taps=6, squarings=4),
    "table": lambda: grid(example("battery"), 24, squarings=4, **DETAIL),
    "cubic": lambda: grid(example("cubic_sensor"), 40, window=False, reach=(1,), squarings=4),
}


def audit(design, sources, chip):
    """What is wrong with the bound, and the statuses that the runs reached."""
    name, image, target = design.model.name, chip._image, chip.machine.target
    host = Recorder(design, sources, chip.compiler)
    step = host.program.functions[f"{name}_step"]
    allowed, faults, statuses, taken = profile_of(host.program, step), set(), 0, {}
    total = 0
    for status, _ in zip(provoke(design, chip, 12), provoke(design, host, 12), strict=True):
        statuses |= status
        faults |= {f"the note on line {line} is false" for line in host.broken}
        faults |= {f.name for f in set(host.calls) if host.calls.count(f) > (f.budget or 2**31)}
        if host.profile not in taken:
            faults |= set(excesses(step, host.profile, [allowed]))
        count, total = chip._step_instructions - total, chip._step_instructions
        taken[host.profile] = max(count, taken.get(host.profile, 0))
    assert all(np.array_equal(chip.state()[key], words) for key, words in host.state().items())
    # Given a step's own counts, the longest path is a close bound, which shows up small errors.
    executable = executable_of(name, sources, target, chip.compiler, image)
    costs, longest = Costs(executable, host.program, target, image), max(taken, key=taken.get)
    if costs.of_step(longest) < taken[longest]:
        faults.add("a step was longer than the longest path with its counts")
    if costs.of_step(allowed) < taken[longest]:
        faults.add("a step was longer than the bound")
    return faults, statuses


@pytest.mark.parametrize(
    ("name", "target", "command"),
    [
        ("swing", "cortex-m4f", None),
        ("table", "cortex-m4f", GCC),
        ("cubic", "rv32imfc", None),
        ("leg", "cortex-m7", None),
        ("herm", "cortex-m33", GCC),
        ("exact", "cortex-m3", GCC),
        ("refit", "cortex-m4f", GCC),
        ("extended", "rv32imc", None),
        ("blind", "cortex-m0", GCC),
        ("bank", "cortex-m7", GCC),
        ("cloud", "cortex-m0", None),
        ("moving", "cortex-m0", GCC),
        ("kalman", "cortex-m3", None),
    ],
)
def test_no_provoked_step_exceeds_the_bound(name, target, command):
    need(*(command or [])[:1])
    design = GRIDS[name]() if name in GRIDS else contents(name).design
    sources = render_sources(design)
    chip = EmulatedFilter(design, sources, target, compiler=command)
    faults, statuses = audit(design, sources, chip)
    assert not faults
    assert statuses & Status.LOST or not design.model.sensors


def test_the_audit_finds_false_notes():
    design = contents("bank").design
    sources = render_sources(design)
    sources["bank.c"] = sources["bank.c"].replace("f->count <= 3 */", "f->count <= 1 */")
    faults, _ = audit(design, sources, EmulatedFilter(design, sources, "cortex-m7"))
    assert {"note", "loop", "bound"} <= {word for fault in faults for word in fault.split()}


def test_verify_states_the_bound_and_fails_on_a_step_above_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    options = "\n[filter]\nmethod = 'grid'\nnodes = 60\nwindow = false\n"
    (tmp_path / "nile.toml").write_text(example("nile") + options)
    rows = (EXAMPLES / "nile.csv").read_text().splitlines()[:20]
    (tmp_path / "nile.csv").write_text("\n".join(rows))

    def yaugen(line):
        monkeypatch.setattr("sys.argv", ["yaugen", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().out

    verify = "verify nile.toml --source . --log nile.csv --target cortex-m4f"
    yaugen("generate nile.toml -o .")
    code, out = yaugen(f"{verify} --json")
    (chip,) = json.loads(out)["targets"]
    assert (code, chip["no_bound_reason"]) == (0, None)
    assert chip["max_instructions"] < chip["instruction_bound"]

    source = tmp_path / "nile.c"
    text = source.read_text()
    source.write_text(text.replace("f->count[0] <= 60 */", "f->count[0] <= 2 */"))
    code, out = yaugen(verify)
    assert code == 1, out
    assert "which is above the bound of" in out
    assert "DIFFER" not in out

    source.write_text(text.replace("/* always:", "/*"))
    code, out = yaugen(verify)
    assert code == 0
    assert "no bound, because nothing limits the loop on line" in out
