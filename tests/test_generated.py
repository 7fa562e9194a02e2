"""The committed C is current, and the manual's examples work with it."""

import re
import subprocess
import tomllib
from pathlib import Path

import cffi
import pytest

import yaugen
from yaugen.codegen.emitting.staleness import differences

ROOT = Path(__file__).parents[1]
NAMES = re.search(r"^GENERATED := (.*)", (ROOT / "Makefile").read_text(), re.M)[1].split()


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)[1]


@pytest.mark.parametrize("name", NAMES)
def test_generated_is_not_stale(name, tmp_path):
    for fresh in yaugen.design(ROOT / "examples" / f"{name}.toml").generate(tmp_path):
        committed = (ROOT / "generated" / fresh.name).read_text()
        assert differences(fresh.read_text(), committed) == [], "Run `make generated`."


def test_the_tutorials_firmware_follows_a_swing(tmp_path):
    model = ROOT / "examples" / "pendulum.toml"
    assert tomllib.loads(block("docs/tutorial.md", "toml")) == tomllib.loads(model.read_text())
    (tmp_path / "swing.c").write_text(block("docs/tutorial.md", "c"))
    sources = ["swing.c", ROOT / "generated" / "pendulum.c", f"-I{ROOT / 'generated'}"]
    subprocess.run(
        ["cc", "-O1", "-shared", "-fPIC", *sources, "-o", "swing.so"], cwd=tmp_path, check=True
    )
    ffi = cffi.FFI()
    ffi.cdef("int swing_start(void); int swing_tick(int, float, float *);")
    swing, angle = ffi.dlopen(str(tmp_path / "swing.so")), ffi.new("float *")
    log = yaugen.simulate(model, 300, seed=3)
    assert swing.swing_start() == 0
    trusted = [swing.swing_tick(1, accel, angle) for accel in log.readings[:, 0]]
    assert not any(trusted[:10])
    assert all(trusted[100:])
    assert angle[0] == pytest.approx(log.truth[-1, 0], abs=0.2)


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
