import numpy as np
import pytest
from firmware_tools import build_example, cubic_sensor, make_command, read_line, running

from yaugen.codegen.model.simulation import simulate
from yaugen.host.running import rows_of


def digits(value):
    value = np.asarray(value)
    return value.astype(value.dtype.newbyteorder(">")).tobytes().hex()


def converse(process, lines):
    """Sends each line once the one before has been used. Gives the fields of every step."""
    steps = [read_line(process).split()]  # one step, at least, that no reading came for
    for line in lines:
        process.stdin.write(line.encode())
        while not int((fields := read_line(process).split())[0]):
            steps.append(fields)
            assert len(steps) < 5000, "the firmware takes no reading"
        steps.append(fields)
    return steps


@pytest.mark.parametrize(
    ("board", "number_format"),
    [
        ("mps2-an385", "fixed"),
        ("mps2-an386", "f32"),
        ("mps2-an500", "f64"),
        ("atmega328p", "f32"),
        ("atmega328p", "fixed"),
    ],
)
def test_the_timer_driven_filter_gives_the_bits_of_the_reference(tmp_path, board, number_format):
    design = cubic_sensor(number_format)
    build_example(tmp_path, board, design)
    rows = rows_of(design, simulate(design.model, 40, seed=3)[0])
    lines = [digits(readings[0]) + "\n" for readings in rows.readings]
    lines[5] = "12\n" + "g" * len(lines[5].strip()) + "\n" + "1" * 20 + "\n" + lines[5]  # skipped
    lines[6] = lines[6].upper().replace("\n", "\r\n")
    with running(make_command(tmp_path, board, "run")) as process:
        assert read_line(process) == "ready\n"
        steps = converse(process, lines)

    reference, waiting = design.reference(), list(rows.readings)
    for fields in steps:
        present = int(fields[0])
        readings = waiting.pop(0) if present else np.zeros(1, design.format.real)
        status, result = reference.step(rows.inputs[0], readings, present)
        outputs = [result[name] for name in ("mean", "std", "log_likelihood")]
        assert fields[1:] == [digits(value) for value in (readings, np.uint32(status), *outputs)]
    assert not waiting


def test_the_example_stops_when_its_compiler_fuses_multiply_add(tmp_path):
    allow = ('optimize("fp-contract=off")', 'optimize("fp-contract=fast")')
    build_example(tmp_path, "mps2-an386", cubic_sensor("f32"), allow)
    with running(make_command(tmp_path, "mps2-an386", "run")) as process:
        assert read_line(process) == "self-test failed\n"
