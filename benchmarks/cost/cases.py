"""The models, and the runs that each is measured on."""

from dataclasses import dataclass
from pathlib import Path

from yaugen.codegen.model.loading import load_model, parse_model, with_options
from yaugen.codegen.model.types import Model

ROOT = Path(__file__).parents[2]
ACCURACY = 0.1


@dataclass(frozen=True)
class Case:
    name: str
    runs: int = 8
    steps: int = 500
    accuracy: float = ACCURACY
    text: str = ""  # of the model, if it is not an example
    exact: bool = False  # `direct` gives the optimal filter

    def model(self) -> Model:
        path = ROOT / "examples" / f"{self.name}.toml"
        model = parse_model(self.text, self.name) if self.text else load_model(path)
        horizon = min(self.steps, model.options.horizon)
        return with_options(model, accuracy=self.accuracy, horizon=horizon)


# Runs are short where the state would reach the end of its range, or where steps are slow.
EXAMPLES = {
    case.name: case
    for case in (
        Case("nile", 40, 100),
        Case("cubic_sensor"),
        Case("benes"),
        Case("yau_lai", 20, 200),
        Case("double_well"),
        Case("growth", 20, 100),
        Case("time_varying_1", 40, 50),
        Case("time_varying_2", 100, 15),
        Case("terrain", 20, 200),
        Case("battery"),
        Case("cubic_sensor_2d"),
        Case("uwb", 4),
        Case("pendulum"),
        Case("uwb_odometry", 2, 300),
    )
}

_STATE = """
[states.x{index}]
drift = "{drift}"
noise = {noise}
range = [-{edge}, {edge}]
prior = {{ mean = 0, std = 0.5 }}
"""
_SENSOR = """
[sensors.y{index}]
value = "{value}"
noise = {noise}
"""


def chain(states: int) -> Case:
    """A Benes process that drives linear stages, as in examples/chain_10.toml."""
    text = f'name = "stages_{states}"\ndt = 0.02\n'
    text += _STATE.format(index=0, drift="tanh(x0)", noise=1, edge=40)
    for index in range(1, states):
        text += _STATE.format(index=index, drift=f"4*(x{index - 1} - x{index})", noise=0.3, edge=40)
    for index in range(states - 1, -1, -3):
        text += _SENSOR.format(index=index, value=f"x{index}", noise=0.5)
    return Case(f"stages_{states}", 4, 250, text=text, exact=True)


def cubes(states: int) -> Case:
    """Damped states that are each seen through their cube, so that each needs an axis."""
    text = f'name = "cubes_{states}"\ndt = 0.01\n'
    for index in range(states):
        text += _STATE.format(index=index, drift=f"-x{index}", noise=1, edge=4)
        text += _SENSOR.format(index=index, value=f"x{index}^3", noise=10)
    return Case(f"cubes_{states}", 2, 100, text=text)
