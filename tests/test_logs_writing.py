import csv
import io
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.series import Series
from yaugen.host.logs.reading import read_log
from yaugen.host.logs.writing import EstimateWriter, tidy_times, write_log

MODEL = parse_model("""
name = "cart"
dt = 0.1
inputs.u.range = [0, 1]
states.x = { drift = "v", noise = 1, range = [-9, 9], prior = "uniform" }
states.v = { drift = "u", noise = 1, range = [-9, 9], prior = "uniform" }
sensors.z = { value = "x", noise = 1 }
""")


def any_finite(real, shape):
    """Random bit patterns, which reach every exponent."""
    size = int(np.prod(shape)) * np.dtype(real).itemsize
    values = np.frombuffer(np.random.default_rng(3).bytes(size), real).reshape(shape).copy()
    values[~np.isfinite(values)] = -0.0
    return values


def test_a_log_reads_back_exactly(tmp_path):
    values = any_finite(np.float64, (9000, 4))
    values[::7], values[5, 1], values[8] = np.nan, np.inf, [1.234, 100, -0.0, 1e22]
    gaps = (np.arange(9000) % 1000 == 999) * 2
    t = np.cumsum(gaps + 1) * 0.1
    chunks = [
        Series(t[rows], values[rows, :1], values[rows, 1:2], values[rows, 2:], gaps[rows])
        for rows in (slice(0, 10), slice(10, 10), slice(10, None))
    ]
    with open(tmp_path / "log.csv", "w") as file:
        write_log(file, MODEL, chunks)
    back = list(read_log(tmp_path / "log.csv", MODEL, warn=print))
    table = np.vstack([np.hstack([s.inputs, s.readings, s.truth]) for s in back])
    assert table.tobytes() == values.tobytes()
    assert_array_equal(np.concatenate([s.t for s in back]), t)
    assert_array_equal(np.concatenate([s.gaps for s in back]), gaps)


@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_estimates_give_back_their_bits(real):
    values = any_finite(real, (5000, 5))
    results = np.zeros(5000, [("mean", real, 2), ("std", real, 2), ("log_likelihood", real)])
    results["mean"], results["std"] = values[:, 0:4:2], values[:, 1:4:2]
    results["log_likelihood"] = values[:, 4]
    file = io.StringIO()
    EstimateWriter(file, MODEL).write(np.arange(1, 5001) * 0.1, results, np.arange(5000) % 64)
    header, *rows = csv.reader(file.getvalue().splitlines())
    assert header == ["t", "x", "x_std", "v", "v_std", "log_likelihood", "status"]
    back = np.array([[float(cell) for cell in row[1:6]] for row in rows], real)
    assert back.tobytes() == values.tobytes()
    assert [Decimal(row[0]) for row in rows] == [Decimal(k) / 10 for k in range(1, 5001)]
    assert [row[6] for row in rows] == [str(k % 64) for k in range(5000)]


def test_tidy_times_keep_real_digits():
    epochs = [float(f"1700000000.{micro:06}") for micro in range(123400, 123500)]
    assert tidy_times(np.array(epochs)).tolist() == epochs
    steps = range(10**10, 10**10 + 1000)
    assert tidy_times(np.array(steps) * 0.001).tolist() == [float(f"{k}e-3") for k in steps]
