"""The benchmark's floor against counts made by hand, as (add, mul, div, function)."""

from functools import cache

import numpy as np
from cost.cases import EXAMPLES
from cost.floor import mean_floor, step_floor
from cost.floor.arithmetic import at_a_point
from cost.floor.load import Load, load_of

from yaugen.codegen.expressions.graph import call, symbol
from yaugen.codegen.methods.registry import method_named
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.numerics.formats import F32, FIXED


@cache
def example(name):
    return EXAMPLES[name].model()


def built(name, method, number_format=F32, **sizes):
    return method_named(method).build(example(name), number_format, sizes)


def grid(name, *axes):
    sizes = {"axes": axes, "nodes": (41,) * len(axes), "window": True, "floor": 1e-6}
    return built(name, "grid", **sizes)


def test_formulas_count_what_varies_once():
    x, u = symbol("x"), symbol("u")
    shared = call("sin", x * x)  # a product and a function
    first = 3 * shared + x + 2  # one addition: the factor and the offset are free
    second = call("exp", u) * shared / (x - u)  # an addition and a division; exp(u) is hoisted
    assert at_a_point((first, second, call("abs", x)), frozenset("x")).counts == (2, 1, 1, 1)


def test_a_random_walk_on_ten_nodes():
    design = grid("cubic_sensor", "x")
    # Taps: 20 + and 10 x. Weighing: 10 x. Total: 9 +. Moments: 18 +. A reciprocal, log and root.
    assert step_floor(design, Load(1, 10, (10,))).counts == (47, 20, 1, 2)
    assert step_floor(design, Load(0, 10, (10,))).counts == (47, 10, 1, 1)
    assert mean_floor(design, [Load(0, 10, (10,))] * 3 + [Load(1, 10, (10,))]).operations == 61.75


def test_two_axes():
    load = Load(0b11, 20, (5, 6))
    # Taps: 2 x 40 + and 2 x 40 x. Weighing: 20 x for both sensors. Sums: 19 + 14. Moments: 8 + 10.
    assert step_floor(grid("cubic_sensor_2d", "x1", "x2"), load).counts == (131, 100, 1, 3)
    # Even noise halves the taps' products, but a distance from a moving anchor needs a function.
    assert step_floor(grid("uwb", "x", "y"), Load(1, 20, (5, 6))).counts == (131, 60, 1, 23)


def test_a_linear_state_rides_on_each_node():
    # A node: taps on two planes (4 +, 2 x), the mean's update and moment (2 +, 2 x), weighing
    # (1 x, 1 function). The known state and the input's common drift are free.
    assert step_floor(grid("battery", "soc"), Load(1, 10, (10,))).counts == (87, 50, 1, 12)


def test_a_dense_propagator_skips_empty_nodes():
    design = method_named("legendre").build(
        example("cubic_sensor"), F32, {"method": "legendre", "basis": (12,), "substeps": 4}
    )
    # 5 x 12 products, summed into 12. Weighing: 5 x. Total: 4 +. Moments: 8 +.
    assert step_floor(design, Load(1, 5, (5,))).counts == (60, 65, 1, 2)


def test_a_spectral_filter_sweeps_each_axis():
    design = method_named("legendre").build(
        example("cubic_sensor_2d"),
        F32,
        {"method": "legendre", "basis": (8, 10), "substeps": 4, "sweeps": 0},
    )
    # 20 x 8 and 20 x 10 products, each summed into 80. The rest is as on the grid of two axes.
    assert step_floor(design, Load(0b11, 20, (5, 6))).counts == (200 + 51, 360 + 20, 1, 3)


def test_kalman_filters():
    # P + Q, z - m, P + R, m + K e; e e, K e, P (1 - K); K; a log and a root.
    assert step_floor(built("nile", "ekf"), Load(1)).counts == (4, 3, 1, 2)
    assert step_floor(built("nile", "ekf"), Load(0)).counts == (1, 0, 0, 1)
    assert step_floor(built("cubic_sensor", "ekf"), Load(1)).counts == (4, 5, 1, 2)
    # With the gain in a table: z - m, m + K e; e e, K e.
    tabled = built("nile", "direct", components=1, gauge_error=0.01)
    assert step_floor(tabled, Load(1)).counts == (2, 2, 0, 0)
    assert step_floor(built("nile", "direct", FIXED), Load(1)).counts == (2, 2, 0, 0)


def test_sigma_points_and_their_sums():
    # Three cubes (6 x) and their moments (3 +, 2 x), on top of the Kalman filter's (4, 3, 1, 1).
    assert step_floor(built("cubic_sensor", "ukf"), Load(1)).counts == (7, 11, 1, 2)
    # Four of those in use. Joining each further one takes 3 + and 2 x.
    design = built("cubic_sensor", "gsf", components=8)
    assert step_floor(design, Load(1, components=4)).counts == (37, 50, 5, 5)


def test_particles():
    # Each: a draw and its addition; the cube (2 x), the miss (1 +), its square, the log weight
    # (1 +) and an exp. Joining each further one takes 3 + and 2 x.
    design = built("cubic_sensor", "particle", particles=10)
    assert step_floor(design, Load(1)).counts == (57, 48, 1, 21)


def test_a_likelihood_given_as_a_logarithm_needs_no_exp():
    model = parse_model("""
        name = "cauchy"
        dt = 1
        states.x = { next = "x", noise = 1, range = [-9, 9], prior = "uniform" }
        sensors.z.log_likelihood = "-log(pi*(1 + (z - x)^2))"
    """)
    design = method_named("particle").build(model, F32, {"particles": 2})
    # Each: a draw and its addition, z - x, its square, and the weight's factor.
    assert step_floor(design, Load(1)).counts == (7, 6, 1, 3)


def test_only_nodes_with_mass_count():
    class Stopped:
        def state(self):
            mass = [[0, 1e-6, 0, 0], [0, 1, 0.5, 0], [0, 0, 1e-3, 1e-3]]
            return {"count": np.array([3, 4]), "density": np.append(mass, np.full(12, 7.0))}

    assert load_of(grid("uwb", "x", "y"), Stopped(), 1) == Load(1, 4, (2, 3))
