"""The bootstrap filter of the package `particles`."""

from typing import Any

import numpy as np
import particles
from particles import distributions, state_space_models
from particles.collectors import Moments

from cost.peer_problem import Array, Problem


class Scalar(state_space_models.StateSpaceModel):
    """Its parameters are numbers. The first state is the one that the first reading sees."""

    def PX0(self) -> Any:
        return distributions.Normal(self.first, self.first_std)

    def PX(self, t: int, xp: Array) -> Any:
        return distributions.Normal(self.F * xp, self.motion_std)

    def PY(self, t: int, xp: Array, x: Array) -> Any:
        return distributions.Normal(self.gain * x * x * x, self.sensor_std)


class Vector(state_space_models.StateSpaceModel):
    def PX0(self) -> Any:
        return distributions.MvNormal(self.first, cov=self.first_covariance)

    def PX(self, t: int, xp: Array) -> Any:
        return distributions.MvNormal(xp @ self.F.T, cov=self.Q)

    def PY(self, t: int, xp: Array, x: Array) -> Any:
        return distributions.MvNormal(self.gain * x * x * x, cov=self.R)


def means(problem: Problem, readings: Array, N: int, ESSrmin: float, law: str) -> Array:
    F, Q, R, gain = problem.F, problem.Q, problem.R, problem.gain
    first, spread = F @ problem.mean, F @ problem.covariance @ F.T + Q
    if law == "Normal":
        stds = {"first_std": spread, "motion_std": Q, "sensor_std": R}
        numbers = {name: variance.item() ** 0.5 for name, variance in stds.items()}
        model = Scalar(first=first.item(), F=F.item(), gain=gain.item(), **numbers)
        readings = readings[:, 0]
    else:
        model = Vector(first=first, first_covariance=spread, F=F, Q=Q, R=R, gain=gain)
    bootstrap = state_space_models.Bootstrap(ssm=model, data=readings)
    smc = particles.SMC(fk=bootstrap, N=N, ESSrmin=ESSrmin, collect=[Moments()])
    smc.run()
    return np.array([step["mean"] for step in smc.summaries.moments]).reshape(len(readings), -1)
