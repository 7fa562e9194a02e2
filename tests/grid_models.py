"""Small models of every kind that the grid takes, and filters of fixed size for them."""

from functools import cache
from pathlib import Path

import numpy as np

from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.methods.grid.design import GridDesign
from yaugen.codegen.methods.grid.roles import assign_roles
from yaugen.codegen.methods.grid.sizes import Sizes
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32
from yaugen.host.running import run

EXAMPLES = Path(__file__).parents[1] / "examples"


def example(name):
    return (EXAMPLES / f"{name}.toml").read_text()


def one_state(dynamics, noise, low, high, prior, sensor="", dt=1, more=""):
    return f"""
    name = "single"
    dt = {dt}
    {more}
    [states.x]
    {dynamics}
    noise = "{noise}"
    range = ["{low}", "{high}"]
    prior = {prior}
    {"[sensors.y]" if sensor else ""}
    {sensor}
    """


def gaussian(mean, std):
    return f"{{ mean = {mean}, std = {std} }}"


def reads(value, noise):
    return f'value = "{value}"\nnoise = "{noise}"'


WALK = one_state('next = "x"', 0.1, -50, 50, gaussian(0, 1), reads("x", 0.5))

CORRELATED = """
name = "correlated"
dt = 1
[states.a]
next = "0.9*a + 0.2*b"
noise = 0.5
range = [-15, 15]
prior = { mean = 1, std = 1 }
correlation = { b = 0.7 }
[states.b]
next = "0.8*b - 0.1*a"
noise = 0.6
range = [-15, 15]
prior = { mean = 0, std = 1 }
[sensors.u]
value = "a"
noise = 0.8
correlation = { v = -0.6 }
[sensors.v]
value = "a + b"
noise = 1.2
"""

# One axis, two linear states and a known one.
LAYERED = """
name = "layered"
dt = 0.2
[inputs.push]
range = [-1, 1]
[states.speed]
drift = "-0.5*speed + lag"
noise = 0.6
range = [-12, 12]
prior = { mean = 0, std = 1 }
[states.place]
drift = "speed - 0.1*place"
noise = 0.1
range = [-100, 100]
prior = { mean = 2, std = 1 }
[states.bias]
drift = "-0.05*bias"
noise = 0.1
range = [-10, 10]
prior = { mean = 0, std = 0.5 }
correlation = { place = 0.4 }
[states.lag]
drift = "push - lag"
noise = 0
range = [-2, 2]
prior = { mean = 0.5, std = 0 }
[sensors.gauge]
value = "place + bias"
noise = 0.4
[sensors.wheel]
value = "speed"
noise = 1
"""

# Sensors on one axis, two of them on the same, and one on both.
PAIR = """
name = "pair"
dt = 0.1
[states.a]
drift = "-0.5*a + 0.4*b"
noise = 0.4
range = [-4, 4]
prior = { mean = 0.5, std = 0.5 }
[states.b]
drift = "-0.3*b"
noise = 0.4
range = [-4, 4]
prior = { mean = 0, std = 0.5 }
[sensors.first]
value = "a"
noise = 1
[sensors.again]
value = "2*a"
noise = 3
[sensors.second]
value = "b"
noise = 2
[sensors.both]
value = "a + b"
noise = 1
"""

TANK = """
name = "tank"
dt = 1
[inputs.pump]
range = [0, 1]
[states.level]
drift = "0.05*pump - 0.02*sqrt(level)"
noise = "0.03*sqrt(level + 0.01)"
range = [0, 2]
prior = "uniform"
[sensors.gauge]
value = "level^2"
noise = "0.05 + 0.02*level"
gate = 4
[sensors.switch]
log_likelihood = "log(0.5 + 0.48*(2*switch - 1)*tanh(20*(level - 1)))"
"""

PHASE = """
name = "phase"
dt = 0.001
[states.angle]
next = "angle + 2*pi*50.3*dt + 0.01*sin(angle)"
noise = 0.02
range = [0, "2*pi"]
periodic = true
prior = "uniform"
[states.clock]
next = "clock + 7*dt"
noise = 0
range = [0, 1]
periodic = true
prior = { mean = 0.5, std = 0 }
[sensors.volts]
value = "(1 + 0.2*sin(2*pi*3*t) + 0.1*clock + 0.01*t)*cos(angle)"
noise = 0.2
[sensors.compass]
value = "angle"
noise = 0.5
period = "2*pi"
"""

FOUR_AXES = """
name = "plane"
dt = 1
[states.x]
next = "x + 0.5*vx"
noise = 0.3
range = [-60, 60]
prior = { mean = 3, std = 1 }
[states.y]
next = "y + 0.5*vy"
noise = 0.3
range = [-60, 60]
prior = { mean = -2, std = 1 }
[states.vx]
next = "vx"
noise = 0.3
range = [-12, 12]
prior = { mean = 1, std = 0.5 }
[states.vy]
next = "vy"
noise = 0.3
range = [-12, 12]
prior = { mean = 0, std = 0.5 }
[sensors.east]
value = "x"
noise = 1
[sensors.north]
value = "y"
noise = 1
"""

JOINT_PRIOR = """
name = "peaks"
dt = 1
[states.x]
next = "x"
noise = 0.05
range = [-500, 500]
[prior]
density = "3*exp(-0.5*(x + 40)^2) + exp(-0.5*(x - 60)^2)"
[sensors.y]
value = "abs(x - 10)"
noise = 2
"""


@cache
def grid(text, nodes, number_format=F32, axes=(), window=True, floor=1e-7, **sizes):
    model = parse_model(text)
    names = tuple(state.name for state in assign_roles(model, axes).axes)
    counts = (nodes,) * len(names) if isinstance(nodes, int) else nodes
    return GridDesign(model, number_format, Sizes(names, counts, window, floor, **sizes))


@cache
def sources_of(design):
    return render_sources(design)


def simulated(design, steps, missing=0.0):
    (series,) = simulate(design.model, steps, seed=7)
    series.readings[np.random.default_rng(1).random(series.readings.shape) < missing] = np.nan
    return series


def filtered(design, series):
    """The reference's results and statuses."""
    return run(design, design.reference(), series)


def step(engine, readings=(), inputs=()):
    real = engine.design.format.real
    present = sum(1 << i for i, value in enumerate(readings) if value is not None)
    readings = [np.nan if value is None else value for value in readings]
    readings += [np.nan] * (len(engine.design.model.sensors) - len(readings))
    return engine.step(np.array(inputs, real), np.array(readings, real), present)


def distance(results, mean, std):
    """The rms errors of mean and std in units of `std`, for the worst state."""
    mean, std = (np.reshape(values, (len(results), -1)) for values in (mean, std))
    count = mean.shape[1]
    misses = (results["mean"][:, :count] - mean) / std, results["std"][:, :count] / std - 1
    return max(np.sqrt(np.mean(miss**2, axis=0)).max() for miss in misses)
