import io

import numpy as np
import pytest

from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.support.errors import YaugenError
from yaugen.host.plot import density_figure, plot_density

MODEL = parse_model("""
name = "rotor"
dt = 0.1
states.angle = { drift = "rate", noise = 1, range = [0, 6], periodic = true, prior = "uniform" }
states.rate = { drift = "0", noise = 1, range = [-50, 50], prior = "uniform" }
sensors.z = { value = "rate", noise = 1 }
""")


def run(rows=100):
    """A rotor that turns several times while the density narrows. Only the angle has truth."""
    t = np.arange(1, rows + 1) * 0.1
    mean = np.column_stack([2 * t % 6, 2 + np.sin(t)])
    std = np.column_stack([0.1 + np.exp(-t)] * 2)
    truth = np.column_stack([2 * t + 0.1, np.full(rows, np.nan)])
    edges = [np.linspace(0, 6, 121), np.linspace(-50, 50, 2001)]
    density = []
    for index, edge in enumerate(edges):
        weights = np.exp(-0.5 * ((edge[1:] - mean[:, [index]]) / std[:, [index]]) ** 2)
        density.append(weights / weights.sum(axis=1, keepdims=True))
    return t, mean, std, truth, t, edges, density


def test_panels_show_what_there_is_to_see():
    angle, rate, _ = density_figure(MODEL, *run()).axes
    assert (angle.get_ylabel(), rate.get_ylabel()) == ("angle", "rate")
    assert "truth" in [line.get_label() for line in angle.get_lines()]
    assert "truth" not in [line.get_label() for line in rate.get_lines()]
    low, high = rate.get_ylim()
    assert -3 < low < 1 < 3 < high < 7
    np.testing.assert_allclose(rate.collections[0].get_array().max(axis=0), 1)


def test_no_line_crosses_the_wrap():
    lines = density_figure(MODEL, *run()).axes[0].get_lines()
    drawn = [line.get_ydata() for line in lines if len(line.get_ydata())]
    assert len(drawn) == 4
    for values in drawn:
        assert np.isfinite(values).sum() == 100
        assert np.nanmax(np.abs(np.diff(values))) < 1
        assert 0 <= np.nanmin(values) <= np.nanmax(values) <= 6


def test_one_row_with_an_empty_density_to_a_path(tmp_path):
    *data, density = run(rows=1)
    plot_density(tmp_path / "plots" / "run.png", MODEL, *data, [0 * part for part in density])
    assert (tmp_path / "plots" / "run.png").read_bytes().startswith(b"\x89PNG")


def test_formats():
    file = io.BytesIO()
    plot_density(file, MODEL, *run(rows=5), image_format="svg")
    assert b"<svg" in file.getvalue()
    with pytest.raises(YaugenError, match="Did you mean 'png'"):
        plot_density(file, MODEL, *run(rows=5), image_format="pngg")
