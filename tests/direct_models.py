"""Small models for the tests of the direct method, and filters to hold it against."""

from pathlib import Path

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.methods.direct import method
from yaugen.codegen.model.loading import parse_model
from yaugen.codegen.model.priors import log_prior
from yaugen.codegen.numerics.formats import F64

EXAMPLES = Path(__file__).parent.parent / "examples"
ERFC_DRIFT = "x - 0.5 + 2*exp(-(x - 0.5)^2) / (sqrt(pi)*erfc(0.5 - x))"
_EXPONENTIALS = " + ".join(f"exp(x{i})" for i in range(10))
TRIGONOMETRIC = """
sensors.a = { kind = "increment", value = "x*sin(x)", noise = 1 }
sensors.b = { kind = "increment", value = "x*cos(x)", noise = 1 }
"""


def scalar(drift, rest='sensors.z = { value = "x", noise = 2 }', noise=1, span=12, dt=0.05):
    prior = "" if "prior." in rest else ", prior = { mean = 0.3, std = 0.6 }"
    return f"""
    dt = {dt}
    states.x = {{ drift = "{drift}", noise = "{noise}", range = [{-span}, {span}]{prior} }}
    {rest}
    """


TEXTS = {
    # Inputs, correlated noises, correlated sensors, and a state that starts known.
    "cart": """
        dt = 0.1
        inputs.u.range = [-1, 1]
        [states]
        p = { drift = "v", noise = 0.1, range = [-80, 80], prior = { mean = 1, std = 2 } }
        [states.v]
        drift = "-0.5*p - 0.4*v + 2*u + 0.3"
        noise = 0.7
        range = [-50, 50]
        prior = { mean = 0.5, std = 0 }
        correlation = { p = 0.4 }
        [sensors]
        a = { value = "p + 0.2*u - 1", noise = 0.5 }
        b = { value = "p + v", noise = 0.8, correlation = { a = 0.6 } }
    """,
    "switched": """
        dt = 1
        inputs.u.range = [0, 1]
        [states.x]
        next = "(0.5 + 0.4*u)*x + 500 - 400*u + sin(0.3*t)"
        noise = "1 + u"
        range = [900, 1100]
        prior = { mean = 1000, std = 3 }
        [sensors]
        z = { value = "(1 + u)*x", noise = "2 + cos(t)" }
    """,
    "two_peaks": scalar(
        "-0.5*x",
        'sensors.z = { value = "x", noise = 2 }\n'
        'prior.density = "exp(-2*(x - 2)^2) + 0.5*exp(-2*(x + 2)^2)"',
    ),
    "cycle": scalar("-x + sin(2*pi*t)", noise="1 + 0.5*cos(4*pi*t)"),
    "phase": scalar("-(1 + 0.5*sin(3*t))*x"),
    "horizon": scalar("-x/(1 + t)", 'sensors.z = { value = "x", noise = 2 }\nfilter.horizon = 30'),
    "blind": scalar("tanh(x)", ""),
    "scaled_benes": scalar("0.5*tanh(2*x - 1)", noise=0.5),
    "fraction": scalar("(2*x^3 + 5*x) / (1 + 2*x^2)"),
    "moving_gauge": scalar("-0.2*x + 0.5*exp(0.2*t)*tanh(0.5*exp(0.2*t)*x)"),
    "benes_trigonometric": scalar("tanh(x)", TRIGONOMETRIC),
    # The drift alone is no Yau system's: it is the sensor that makes eta quadratic.
    "made_up_for": scalar(
        "0.5*tanh(x)",
        'sensors.z = { kind = "increment", value = "0.5*tanh(x)", noise = 1 }',
    ),
    "plane": """
        dt = 0.1
        [states]
        x = { drift = "-x + y", noise = 1, range = [-9, 9], prior = { mean = 1, std = 0.7 } }
        y = { drift = "tanh(y)", noise = 1, range = [-9, 9], prior = { mean = 0, std = 0.7 } }
        [sensors]
        a = { value = "x*sin(x)", noise = 2 }
        b = { value = "x*cos(x)", noise = 2 }
    """,
    # Ten nonlinear states: exp(F) is a sum of ten exponentials.
    "softmax": "dt = 0.05\n"
    + "".join(
        f'states.x{i} = {{ drift = "exp(x{i})/({_EXPONENTIALS})", noise = 1, range = [-30, 30], '
        f"prior = {{ mean = 0, std = 0.3 }} }}\n"
        for i in range(10)
    )
    + 'sensors.z = { value = "x0 - x1", noise = 1 }',
    # An exact factor and a fitted one, along different directions.
    "product": f"""
        dt = 0.02
        [states.x]
        drift = "{ERFC_DRIFT}"
        noise = 1
        range = [-6, 20]
        prior = {{ mean = 1, std = 0.5 }}
        [states]
        y = {{ drift = "tanh(y)", noise = 1, range = [-9, 9], prior = {{ mean = 0, std = 0.7 }} }}
        [sensors]
        z = {{ value = "x + y", noise = 3 }}
    """,
}


def model_of(text):
    return parse_model(f'name = "m"\n{text}')


def model_named(name):
    if name in TEXTS:
        return model_of(TEXTS[name])
    return parse_model((EXAMPLES / f"{name}.toml").read_text())


def exact(model, components=1, number_format=F64, gauge_error=0.003):
    return method.build(
        model, number_format, {"components": components, "gauge_error": gauge_error}
    )


def refit(model, components=8, nodes=64, passes=2, number_format=F64, threshold=1e-3):
    sizes = {"components": components, "nodes": nodes, "passes": passes}
    return method.build(model, number_format, sizes | {"slack": 1.15, "threshold": threshold})


def brute_force(model, series, nodes=601, substeps=1):
    """Mean, std and log-likelihood of a one-state model, and its last density.

    It solves the forward equation by central differences, and knows nothing of gauges.
    """
    from scipy.linalg import expm

    (state,), rows, total, step = model.states, [], 0.0, None
    x, h = np.linspace(state.low, state.high, nodes, retstep=True)
    mass = np.exp(log_prior(model, {state.name: x}))
    mass /= mass.sum()
    varies = "t" in state.dynamics.symbols | state.noise.symbols
    for k, readings in enumerate(series.readings):
        for part in range(substeps):
            at = {state.name: x, "t": (k + (part + 0.5) / substeps) * model.dt}
            flow, spread = (
                evaluate(state.dynamics, at) / h / 2,
                evaluate(state.noise, at) ** 2 / h**2,
            )
            rates = np.diag((spread / 2 + flow)[:-1], -1) + np.diag((spread / 2 - flow)[1:], 1)
            rates -= np.diag(rates.sum(axis=0))
            if varies:
                mass = _crank_nicolson(rates * model.dt / substeps, mass)
            else:
                step = expm(rates * model.dt / substeps) if step is None else step
                mass = step @ mass
        for sensor, reading in zip(model.sensors, readings, strict=True):
            if not np.isnan(reading):
                at = {state.name: x, "t": (k + 1) * model.dt, sensor.name: reading}
                mass = mass * np.exp(evaluate(sensor.log_likelihood, at))
        total, mass = total + np.log(mass.sum()), mass / mass.sum()
        rows.append((mass @ x, np.sqrt(mass @ (x - mass @ x) ** 2), total))
    return np.array(rows).T, (x, mass / h)


def _crank_nicolson(rates, mass):
    from scipy.linalg import solve_banded

    bands = [np.append(0, rates.diagonal(1)), rates.diagonal(), np.append(rates.diagonal(-1), 0)]
    return solve_banded((1, 1), [[0], [1], [0]] - np.array(bands) / 2, mass + rates @ mass / 2)
