"""Small model files for the tests of the analysis and of the closed forms."""

from pathlib import Path

from yaugen.codegen.model.loading import parse_model

EXAMPLES = Path(__file__).parent.parent / "examples"


def model_text(
    drifts, sensors=("x",), noise=1, extra="", dt=0.05, reach=12, law="drift", keys=None
):
    """`drifts` maps states to formulas. `keys` adds or replaces entries of a state or a sensor."""
    tables = {}
    for name, drift in drifts.items():
        tables[f"states.{name}"] = {
            law: f'"{drift}"',
            "noise": f'"{noise}"',
            "range": [-reach, reach],
            "prior": "{ mean = 0.3, std = 0.8 }",
        } | (keys or {}).get(name, {})
    for index, value in enumerate(sensors):
        entries = {"value": f'"{value}"', "noise": 1}
        entries |= {"kind": '"increment"'} if law == "drift" else {}
        tables[f"sensors.y{index}"] = entries | (keys or {}).get(f"y{index}", {})
    lines = ['name = "test"', f"dt = {dt}"]
    for title, entries in tables.items():
        lines += [f"[{title}]", *(f"{k} = {v}" for k, v in entries.items() if v is not None)]
    return "\n".join([*lines, extra])


def model(*args, **kwargs):
    return parse_model(model_text(*args, **kwargs))


def coupled():
    """A Yau system with a Wong matrix, correlated noises and sensor offsets.

    G is [[0.64, 0.48], [0.48, 1.44]], S is [[0.25, -0.12], [-0.12, 0.64]] and F is log cosh x.
    """
    return model(
        {"x": "0.64*tanh(x)", "v": "1.5*x - v + 0.5 + 0.48*tanh(x)"},
        ["x + 0.5*v + 1", "v - 0.3"],
        keys={
            "x": {"noise": 0.8, "correlation": "{ v = 0.5 }"},
            "v": {"noise": 1.2},
            "y0": {"noise": 0.5, "correlation": "{ y1 = -0.3 }"},
            "y1": {"noise": 0.8},
        },
    )


def chain(size, first="tanh(x0)"):
    """Each state drives the next, and only the last is seen."""
    drifts = {"x0": first} | {f"x{i}": f"x{i - 1} - 0.5*x{i}" for i in range(1, size)}
    return model(drifts, [f"x{size - 1}"])
