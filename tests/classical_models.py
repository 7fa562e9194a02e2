"""Small models for the Gaussian and particle filters' tests, and ways to run them."""

import subprocess
from pathlib import Path

import numpy as np

from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.judging.trials import steps_of
from yaugen.codegen.methods.registry import method_named
from yaugen.codegen.model.loading import load_model, parse_model
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F64
from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.host.compiled import CompiledFilter
from yaugen.host.faults import with_faults
from yaugen.host.verification import verify

EXAMPLES = Path(__file__).parent.parent / "examples"

# Everything at once: inputs, time, a table, a root, an angle, a known state, noises that vary
# and are correlated, a bearing, and a joint prior.
AWKWARD = """
name = "awkward"
dt = 0.1
[inputs.pump]
range = [0, 1]
[tables.area]
x = [0, 1, 3]
y = [1, 2, 2.5]
[states.level]
drift = "(pump - 0.5*sqrt(level)) / area(level) + 0.1*sin(2*t)"
noise = "0.05 + 0.03*level"
range = [0, 3]
correlation = { heading = 0.4 }
[states.heading]
drift = "level - 0.3*sin(heading)"
noise = 0.2
range = ["-pi", "pi"]
periodic = true
prior = "uniform"
[states.lag]
drift = "pump - lag"
noise = 0
range = [-1, 2]
prior = { mean = 0, std = 0 }
[prior]
density = "exp(-8*(level - 0.8)^2) + 0.5*exp(-8*(level - 2)^2)"
[sensors.gauge]
value = "area(level) + lag"
noise = "0.1 + 0.02*level"
gate = 3.5
[sensors.compass]
value = "heading"
noise = 0.3
period = "2*pi"
correlation = { gauge = 0.5 }
"""

SWINGING = """
name = "swinging"
dt = 1
[states.a]
next = "a + 0.1*b"
noise = 0.02
range = [-50, 50]
prior = { mean = 0.8, std = 0.2 }
[states.b]
next = "0.95*b - 0.4*sin(a)"
noise = 0.1
range = [-50, 50]
prior = { mean = 0, std = 0.3 }
correlation = { a = 0.3 }
[sensors.z]
value = "sqrt(1 + (a + 2)^2) + 0.2*a*b"
noise = 0.1
"""

TWO_PEAKS = """
name = "two_peaks"
dt = 1
[states.x]
next = "0.95*x"
noise = 0.25
range = [-5, 5]
prior = { mean = 0.3, std = 1 }
[sensors.z]
value = "x^2"
noise = 0.4
"""

# No sensors; an angle that is not carried over, a state that only follows time, and one that
# overflows. Its name starts those of the locals.
BLIND = """
name = "x"
dt = 1
[states.real]
next = "atan2(sin(real + 1), cos(real + 1))"
noise = "0.1 + 0.05*sin(t)"
range = ["-pi", "pi"]
periodic = true
prior = { mean = 3, std = 0.3 }
[states.clock]
next = "0.01*t"
noise = 0
range = [0, 10]
prior = { mean = 0, std = 0 }
[states.wild]
next = "1e20*wild^3 + real"
noise = 0
range = [-100, 100]
prior = { mean = 99, std = 5 }
"""

MOTOR = (EXAMPLES / "motor.toml").read_text()

# At the prior's mean, neither sensor has a slope.
BEACON = """
name = "beacon"
dt = 0.1
[states.x]
next = "x"
noise = 0.01
range = [-40, 40]
prior = { mean = 0, std = 5 }
[states.y]
next = "y"
noise = 0.01
range = [-40, 40]
prior = { mean = 0, std = 5 }
[sensors.range]
value = "sqrt(x^2 + y^2)"
noise = 0.1
[sensors.bearing]
value = "atan2(y, x)"
noise = 0.02
period = "2*pi"
"""

SPRING = """
name = "spring"
dt = 0.5
[inputs.force]
range = [-1, 1]
[states.x]
drift = "v"
noise = 0
range = [-40, 40]
prior = { mean = 1, std = 0.5 }
[states.v]
drift = "force - 2*x - 0.6*v"
noise = 0.7
range = [-40, 40]
prior = { mean = 0, std = 1 }
[sensors.near]
value = "x"
noise = 0.8
[sensors.far]
value = "x + 0.5*v"
noise = 0.6
correlation = { near = 0.6 }
"""


def example(name):
    return load_model(EXAMPLES / f"{name}.toml")


def ring(count, coupling="0.3*sin({})"):
    """Each state is driven by the one before it, and every other one has a sensor."""
    text = 'name = "ring"\ndt = 1\n'
    for i in range(count):
        text += f'[states.x{i}]\nnext = "0.8*x{i} + {coupling.format(f"x{(i - 1) % count}")}"\n'
        text += "noise = 0.2\nrange = [-30, 30]\nprior = { mean = 0.5, std = 0.5 }\n"
    for i in range(0, count, 2):
        text += f'[sensors.z{i}]\nvalue = "x{i} + 0.5*x{(i + 1) % count}"\nnoise = 0.5\n'
    return parse_model(text)


def cubic_in_units(unit, reading_unit):
    return parse_model(f"""
name = "scaled"
dt = 0.1
[states.x]
drift = "-x + 0.5*y"
noise = {unit}
range = [{-9 * unit}, {9 * unit}]
prior = {{ mean = {unit}, std = {0.3 * unit} }}
[states.y]
drift = "-y - {unit}*sin(x/{unit})"
noise = {0.5 * unit}
range = [{-9 * unit}, {9 * unit}]
prior = {{ mean = 0, std = {0.3 * unit} }}
[sensors.z]
value = "{reading_unit}*(x/{unit} + 0.2*(x/{unit})^3)"
noise = {reading_unit}
""")


def build(method, model, number_format=F64, **sizes):
    model = parse_model(model) if isinstance(model, str) else model
    return method_named(method).build(model, number_format, sizes)


def results(design, series):
    return np.array([result for _, result in steps_of(design, design.reference(), series)])


def spring_kalman(series):
    """SPRING's exact means, covariances and log-likelihood, by Van Loan and the textbook."""
    from scipy.linalg import expm
    from scipy.stats import multivariate_normal

    A = np.array([[0, 1], [-2, -0.6]])
    block = expm(0.5 * np.block([[-A, np.diag([0, 0.49])], [np.zeros((2, 2)), A.T]]))
    F = block[2:, 2:].T
    Q, B = F @ block[:2, 2:], np.linalg.solve(A, F - np.eye(2))[:, 1]
    H, R = np.array([[1, 0], [1, 0.5]]), np.array([[0.64, 0.288], [0.288, 0.36]])
    x, P, total, means, covariances = np.array([1.0, 0]), np.diag([0.25, 1]), 0, [], []
    for (force,), z in zip(series.inputs, series.readings, strict=True):
        x, P = F @ x + B * force, F @ P @ F.T + Q
        if (there := ~np.isnan(z)).any():
            S = H[there] @ P @ H[there].T + R[np.ix_(there, there)]
            total += multivariate_normal(H[there] @ x, S).logpdf(z[there])
            K = P @ H[there].T @ np.linalg.inv(S)
            x, P = x + K @ (z[there] - H[there] @ x), P - K @ S @ K.T
        means.append(x)
        covariances.append(P)
    return np.array(means), np.array(covariances), total


def compiler_complaints(sources, folder, compilers=("gcc", "clang", "g++")):
    for name, text in sources.items():
        (folder / name).write_text(text)
    source = next(name for name in sources if name.endswith(".c"))
    flags = ["-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-Wshadow", "-pedantic"]
    complaints = ""
    for compiler in compilers:
        language = ["-x", "c++"] if "++" in compiler else ["-std=c99"]
        command = [compiler, *language, *flags, "-c", source, "-o", "filter.o"]
        complaints += subprocess.run(command, cwd=folder, capture_output=True, text=True).stderr
    return complaints


def series_of(readings):
    rows, nothing = len(readings), np.zeros((len(readings), 0))
    return Series(np.arange(1.0, rows + 1), nothing, readings, nothing, np.zeros(rows, int))


def brute_force(series):
    """TWO_PEAKS on a fine grid: the nodes, their masses at each step, and the log-likelihood."""
    x = np.linspace(-5, 5, 801)
    moves = np.exp(-0.5 * ((x[:, None] - 0.95 * x) / 0.25) ** 2)
    moves, mass = moves / moves.sum(axis=0), np.exp(-0.5 * (x - 0.3) ** 2)
    mass, masses, total = mass / mass.sum(), [], 0
    for (reading,) in series.readings:
        mass = moves @ mass * np.exp(-0.5 * ((reading - x**2) / 0.4) ** 2)
        total += np.log(mass.sum() / (0.4 * np.sqrt(2 * np.pi)))
        masses.append(mass := mass / mass.sum())
    return x, np.array(masses), total


def assert_same_bits(design, targets=(), steps=60):
    """On the host and on chips, through a log with every kind of fault."""
    sources = render_sources(design)
    engines = {name: EmulatedFilter(design, sources, name) for name in targets}
    engines["host"] = CompiledFilter(design, sources, flags=("-O1",))
    series = with_faults(simulate(design.model, steps, seed=1)[0], design.model, seed=1)
    assert [verdict for verdict in verify(design, series, engines) if not verdict.matches] == []
    engines["host"].init()
    found, _ = engines["host"].run(series)
    assert all(np.isfinite(found[field]).all() for field in found.dtype.names)


def instructions_a_step(design, steps, compiler=None):
    chip = EmulatedFilter(design, render_sources(design), "cortex-m4f", compiler=compiler)
    list(steps_of(design, chip, simulate(design.model, steps, seed=1)[0]))
    return chip.footprint()
