"""The package works from a wheel, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = {"api": "yaugen"} | {
    n: f"yaugen/{n}" for n in ("codegen", "firmware_sim", "host", "templates")
}


def test_the_wheel_holds_every_file_and_runs(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"{package}/{path.relative_to(source / folder).as_posix()}"
        for folder, package in FOLDERS.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(site)

    # With -S no .pth file is read, so the checkout's own install is out of sight.
    path = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    shutil.copy(ROOT / "examples" / "nile.toml", tmp_path)
    small = "nile.toml --method grid --set horizon=20"
    for line in (
        "simulate nile.toml --steps 30 -o log.csv",
        f"generate {small} -o c",
        f"run {small} log.csv -o out.csv",
        f"verify {small} --log log.csv --target cortex-m4f",
        "inspect nile.toml",
    ):
        command = [sys.executable, "-S", "-m", "yaugen", *line.split()]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, capture_output=True
        )
        assert done.returncode == 0, done.stderr
