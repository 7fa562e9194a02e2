"""Skips for missing tools, and the example firmware built and running under its emulators."""

import contextlib
import os
import random
import select
import shutil
import signal
import subprocess
import threading
from functools import cache
from pathlib import Path

import pytest
from realtime_models import design_of

from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.methods.registry import method_named
from yaugen.codegen.model.loading import load_model
from yaugen.codegen.numerics.formats import format_named
from yaugen.codegen.support.errors import YaugenError
from yaugen.firmware_sim.avr import simavr
from yaugen.firmware_sim.targets import AVR, TARGETS
from yaugen.host.serial_protocol import render_harness

EXAMPLES = Path(__file__).parent.parent / "examples"
CORES = [name for name, target in TARGETS.items() if target.family is not AVR]
ONE_OF_EACH_KIND = ["cortex-m4f", "cortex-m0", "rv32imc"]


def need(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"not installed: {', '.join(missing)}")


def need_avr():
    need("avr-gcc")
    try:
        simavr()
    except YaugenError:
        pytest.skip("not installed: simavr's library and headers (libsimavr-dev)")


@cache
def cubic_sensor(number_format):
    if number_format == "fixed":
        return design_of("box")
    sizes = {"axes": ["x"], "nodes": [48], "window": False, "floor": 1e-5}
    model = load_model(EXAMPLES / "cubic_sensor.toml")
    return method_named("grid").build(model, format_named(number_format), sizes)


def make_command(folder, board, *arguments):
    settings = [f"BUILD={folder}", f"BOARD={board}", "YAUGEN=false"]
    warnings = "WARNINGS=-Wall -Wextra -Wshadow -Werror"
    return ["make", "-s", "-C", EXAMPLES / "firmware", *settings, warnings, *arguments]


def build_example(folder, board, design, *edits):
    """Both programs, with each (old, new) of `edits` made in the filter's .c file."""
    need("make")
    need_avr() if board == "atmega328p" else need("arm-none-eabi-gcc", "qemu-system-arm")
    files = render_sources(design) | render_harness(design)
    for old, new in edits:
        assert old in files["cubic_sensor.c"]
        files["cubic_sensor.c"] = files["cubic_sensor.c"].replace(old, new)
    for name, text in files.items():
        (folder / name).write_text(text)
    done = subprocess.run(make_command(folder, board), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@contextlib.contextmanager
def running(command):
    """The command, with pipes for its UART. It has a process group of its own, to end it by."""
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, bufsize=0, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def read_line(process):
    assert select.select([process.stdout], [], [], 60)[0], "the firmware is silent"
    return process.stdout.readline().decode()


class Cable:
    """Joins a process's pipes to a pseudo-terminal. It drops or corrupts a share of the bytes."""

    def __init__(self, process, error_rate=0.0):
        import tty

        self.process, self.error_rate = process, error_rate
        self.dropped, self.corrupted = {"out": 0, "back": 0}, {"out": 0, "back": 0}
        self._random = {way: random.Random(way) for way in self.dropped}
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.port, self._open = os.ttyname(self._far), True
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def close(self):
        if self._open:
            self._open = False
            self._thread.join()
            os.close(self._near)
            os.close(self._far)

    def _carry(self):
        while self._open:
            out, back = self.process.stdin.fileno(), self.process.stdout.fileno()
            for source in select.select([self._near, back], [], [], 0.05)[0]:
                way, sink = ("out", out) if source == self._near else ("back", self._near)
                os.write(sink, self._spoil(os.read(source, 4096), way))

    def _spoil(self, data, way):
        spoiled, draw = bytearray(), self._random[way]
        for byte in data:
            chance = draw.random()
            if chance < self.error_rate / 2:
                self.dropped[way] += 1
            elif chance < self.error_rate:
                self.corrupted[way] += 1
                spoiled.append(byte ^ draw.randrange(1, 256))
            else:
                spoiled.append(byte)
        return spoiled
