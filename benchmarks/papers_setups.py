"""The settings and the printed figures of the four experiments."""

from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.judging.tracks import Track, plain_track
from yaugen.codegen.model.series import Series
from yaugen.codegen.model.tape import Tape
from yaugen.codegen.model.types import Gaussian, Model
from yaugen.host.compare.tracks import Tracker


@dataclass(frozen=True)
class Line:
    label: str
    method: str = ""  # as `compare --method` takes it
    printed: str = ""
    sized: bool = False  # by the generator, so the table must say how
    prior: Gaussian | None = None  # the paper's start for this filter, in place of the model's
    levels: tuple[int, ...] = ()  # of a multilevel particle filter
    alpha: float = 0.0  # of a scaled unscented filter


@dataclass(frozen=True)
class Experiment:
    runs: int
    steps: int
    start: float | None  # of every true state; None draws it from the prior
    printed: str  # what the paper prints
    lines: tuple[Line, ...]


@dataclass(frozen=True)
class ScaledUnscented:
    """FilterPy's UKF with the paper's alpha, beta = 2 and kappa = 0, which `ukf` does not offer."""

    model: Model
    alpha: float

    def start(self) -> Tracker:
        return self._track

    def _track(self, series: Series, _: np.random.Generator) -> Track:
        from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

        model, states, sensors = self.model, self.model.states, self.model.sensors
        names = [state.name for state in states]
        drift = Tape([state.dynamics for state in states], names, arrays=False)
        value = Tape([sensor.value for sensor in sensors], names, arrays=False)
        ukf = UnscentedKalmanFilter(
            len(states),
            len(sensors),
            model.dt,
            hx=lambda x: value(x.tolist()),
            fx=lambda x, dt: x + dt * np.array(drift(x.tolist())),
            points=MerweScaledSigmaPoints(len(states), self.alpha, beta=2, kappa=0),
        )
        ukf.x = np.array([state.prior.mean for state in states])
        ukf.P = np.diag([state.prior.std**2 for state in states])
        ukf.Q = np.diag([evaluate(state.noise, {}) ** 2 * model.dt for state in states])
        ukf.R = np.diag([evaluate(sensor.noise, {}) ** 2 for sensor in sensors])
        means, stds = [], []
        for readings in series.readings:
            ukf.predict()
            ukf.update(readings)
            means.append(ukf.x.copy())
            stds.append(np.sqrt(np.diag(ukf.P)))
        return plain_track(means, stds, 0.0)


def _shi(alpha: float, sizes: str, dmz: str, particles: tuple[str, ...]) -> tuple[Line, ...]:
    counts = zip((50, 100, 150, 200), particles, strict=True)
    return (
        Line(
            "`legendre` as printed, 15 functions an axis", f"legendre:variant=printed:{sizes}", dmz
        ),
        Line("`legendre`, 15 functions an axis", "legendre:basis=15"),
        Line("`legendre`", "legendre", sized=True),
        Line("`grid`", "grid", sized=True),
        Line("`ekf`", "ekf", "fails"),
        Line(f"FilterPy's UKF, alpha {alpha}", printed="fails", alpha=alpha),
        Line("`ukf`, unscented", "ukf:rule=unscented"),
        *(Line(f"`particle`, {n}", f"particle:particles={n}", printed) for n, printed in counts),
    )


def _chen(start: Gaussian, levels: tuple[int, ...], seconds: dict[str, str]) -> tuple[Line, ...]:
    return (
        Line("`direct`", "direct", seconds["direct"], sized=True),
        Line("`grid`", "grid", sized=True),
        Line("`ekf`, from the paper's start", "ekf", seconds["ekf"], prior=start),
        Line("`ekf`, from the prior", "ekf"),
        Line("`ukf`, unscented", "ukf:rule=unscented"),
        Line("ensemble Kalman, 80", "enkf:particles=80", seconds.get("enkf", "")),
        Line("multilevel particle, levels 0 to 8", printed=seconds["mlpf"], levels=levels),
        Line(f"`particle`, {levels[0]}", f"particle:particles={levels[0]}"),
    )


EXPERIMENTS = {
    "cubic_sensor": Experiment(
        100,
        500,
        1.0,
        "printed MSE",
        _shi(0.05, "basis=15:offline_basis=10", "0.4317", ("1.3067", "1.1342", "0.9657", "0.9115")),
    ),
    "cubic_sensor_2d": Experiment(
        100,
        500,
        1.0,
        "printed MSE",
        _shi(
            0.01,
            "basis=15",
            "0.4081, 0.3646",
            ("1.5826, 1.3508", "1.6919, 1.0715", "1.3538, 1.0411", "1.1881, 1.0133"),
        ),
    ),
    "time_varying_1": Experiment(
        20,
        50,
        2.16,
        "printed time, s",
        _chen(
            Gaussian(0, 5**0.5),
            tuple(range(2500, 499, -250)),
            {"direct": "1.7400", "ekf": "0.1586", "mlpf": "49.3457", "enkf": "0.1812"},
        ),
    ),
    "time_varying_2": Experiment(
        10,
        15,
        None,
        "printed time, s",
        _chen(
            Gaussian(1, 3**0.5),
            tuple(range(5000, 999, -500)),
            {"direct": "0.5045", "ekf": "0.0712", "mlpf": "212.5157"},
        ),
    ),
}
