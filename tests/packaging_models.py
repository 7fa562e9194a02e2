"""Small filters of every method, whose names are those of Arduino's macros."""

import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from yaugen._generate import Contents, Output
from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.judging.trials import Score
from yaugen.codegen.methods.registry import method_named
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.numerics.formats import format_named
from yaugen.codegen.support.progress import silent

ARDUINO_CORE = Path("/usr/share/arduino/hardware/arduino/avr")
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-pedantic", "-Werror"]

PAIR = """
dt = 0.1
inputs.abs = { range = [-1, 1] }
states.F = { drift = "min - F", noise = 0.5, range = [-4, 4], prior = { mean = 0, std = 0.7 } }
states.min = { drift = "-min", noise = 0.6, range = [-4, 4], prior = { mean = 0.3, std = 0.6 } }
sensors.PI = { value = "F + abs(abs)", noise = 0.5, gate = 4 }
"""
SINGLE = """
dt = 0.1
states.abs = { drift = "-abs", noise = 1, range = [-4, 4], prior = { mean = 0.5, std = 0.6 } }
sensors.F = { value = "abs + sin(abs)", noise = 0.8 }
"""
CIRCLE = """
dt = 0.1
states.min = { drift = "-min", noise = 1, range = [-4, 4], prior = { mean = 0.5, std = 0.6 } }
sensors.F = { value = "cos(min)", noise = 0.8 }
sensors.PI = { value = "sin(min)", noise = 0.8 }
"""
BLIND = """
dt = 1
states.PI = { next = "0.9*PI", noise = 0.3, range = [-4, 4], prior = { mean = 1, std = 0.5 } }
"""

_PLANE = {"axes": ["F", "min"], "nodes": [20, 20], "floor": 1e-6}
_AXIS = {"axes": ["abs"], "nodes": [24], "floor": 1e-6}
_REFIT = {"components": 4, "nodes": 32, "passes": 1, "slack": 1.15, "threshold": 0.001}
_HERMITE = {"basis": [12], "substeps": 1, "scales": [0.7], "centres": [None]}
FILTERS = {  # name: method, model, format, sizes
    "window": ("grid", PAIR, "f32", {**_PLANE, "window": True}),
    "line": ("grid", SINGLE, "f32", {**_AXIS, "window": False}),
    "leg": ("legendre", SINGLE, "f32", {"method": "legendre", "basis": [16], "substeps": 1024}),
    "herm": ("hermite", SINGLE, "f32", {"method": "hermite", **_HERMITE}),
    "exact": ("direct", PAIR, "f64", {"components": 1, "gauge_error": 0.003}),
    "refit": ("direct", CIRCLE, "f32", _REFIT),
    "extended": ("ekf", PAIR, "f32", {}),
    "blind": ("ukf", BLIND, "f32", {"rule": "unscented"}),
    "bank": ("gsf", SINGLE, "f64", {"components": 3}),
    "cloud": ("particle", PAIR, "f32", {"particles": 40}),
    "whole": (
        "grid",
        SINGLE,
        "fixed",
        {**_AXIS, "places": [list(range(_AXIS["nodes"][0]))], "reach": [2]},
    ),
    "moving": ("grid", SINGLE, "fixed", {**_AXIS, "blur": [4]}),
    "kalman": ("direct", PAIR, "fixed", {}),
}


@cache
def contents(name):
    method, text, number_format, sizes = FILTERS[name]
    model = parse_model(f'name = "{name}"\n{text}')
    design = method_named(method).build(model, format_named(number_format), sizes)
    choice = Choice(method, sizes, Score(0.031, 0.02, 0.001, 1000, 4000))
    return Contents(design, choice, render_sources(design))


def write(name, folder, package=None, golden=False):
    made = contents(name)
    return Output(made.design.model, folder, package, golden).write(made, False, silent)


def without_emulators(monkeypatch):
    monkeypatch.setattr("yaugen.firmware_sim.toolchain._PACKAGES", {"not_installed": "unicorn"})


def need(*tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"needs {' and '.join(missing)}")


def need_arduino_core():
    if not ARDUINO_CORE.is_dir():
        pytest.skip("needs Debian's arduino-core-avr")


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, (done.stdout + done.stderr)[-4000:]
    return done.stdout + done.stderr


def read_hex(path):
    words = [int(word, 16) for word in re.sub(r"//.*", "", path.read_text()).split()]
    return words[:8], np.array(words[8:], "<u4").reshape(words[3], words[7])
