"""What the generator decides before it searches for sizes."""

import pytest
from grid_models import example, grid

from yaugen.codegen.judging.trials import Runs
from yaugen.codegen.methods.grid import method
from yaugen.codegen.methods.grid.pilot import fly_pilot
from yaugen.codegen.methods.grid.roles import assign_roles
from yaugen.codegen.methods.grid.room import smaller_rooms
from yaugen.codegen.model.loading import parse_model, with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32
from yaugen.codegen.support.progress import silent

PAIR = """
name = "pair"
dt = 1
[states.mode]
next = "0.8*mode"
noise = 0.5
range = [-6, 6]
prior = "uniform"
[states.sum]
next = "0.9*sum + 0.1*mode"
noise = 0.1
range = [{low}, 60]
prior = {{ mean = 0, std = 0.1 }}
[sensors.y]
value = "sum + mode^3/10"
noise = 0.5
"""


def pilot_of(text, horizon=60):
    model = with_options(parse_model(text), horizon=horizon)
    return fly_pilot(model, Runs(model), silent).base


@pytest.mark.parametrize(("low", "axes"), [(-60, ("mode",)), (-0.5, ("mode", "sum"))])
def test_a_linear_state_gets_an_axis_if_it_reaches_its_edge(low, axes):
    assert pilot_of(PAIR.format(low=low)).axes == axes


def test_a_linear_state_with_two_peaks_at_a_node_gets_an_axis():
    text = (
        PAIR.format(low=-60)
        .replace("0.8*mode", "3*tanh(2*mode)")
        .replace("0.5\nrange", "1.6\nrange")
    )
    text = text.replace("0.1*mode", "sign(mode)").replace("sum + mode^3/10", "sum*sign(mode)")
    assert assign_roles(parse_model(text), ()).linear
    assert pilot_of(text).axes == ("mode", "sum")


def test_a_stiff_drift_gets_substeps_and_a_gentle_one_does_not():
    gentle = example("double_well")
    assert pilot_of(gentle).substeps == 1
    assert pilot_of(gentle.replace("dt = 0.02", "dt = 0.3")).substeps >= 4


def test_shortcuts_keep_up_with_given_nodes():
    def chosen(nodes):
        model = with_options(parse_model(example("nile")), nodes=nodes, window=False, horizon=40)
        return method.choose(model, F32, silent)

    few, many = chosen(30), chosen(200)
    assert many.score.deviation < 0.001 < few.score.deviation
    assert many.sizes["squarings"] > few.sizes["squarings"] > 0


def test_the_room_on_each_axis_serves_the_start_of_a_run():
    ample = grid(example("pendulum"), 121, order=2, taps=6, floor=1e-5)
    runs = simulate(ample.model, 30, seed=1, runs=2)
    angle, rate = smaller_rooms(ample, runs)[0].nodes
    assert angle > 1.5 * smaller_rooms(ample, ())[0].nodes[0]
    assert angle > rate  # the two peaks lie half a turn apart
