"""Stone Soup's point-mass filter."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from scipy.stats import multivariate_normal
from stonesoup.base import Property
from stonesoup.functions import grid_creation
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor import pointmass
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import PointMassState
from stonesoup.updater.pointmass import PointMassUpdater

from cost.peer_problem import Array, Problem

# The predictor squeezes its grid, and then fails on it if there is only one state.
pointmass.StateVectors = lambda grid: StateVectors(np.atleast_2d(grid))


class Cubes(NonLinearGaussianMeasurement):
    gain: np.ndarray = Property(doc="A column")

    @property
    def ndim_meas(self) -> int:
        return len(self.gain)

    def function(self, state: Any, noise: bool = False, **kwargs: Any) -> Array:
        x = np.asarray(state.state_vector)
        return self.gain * x * x * x


def means(problem: Problem, readings: Array, points: int, sFactor: float) -> Array:
    count = len(problem.mean)
    motion = LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=problem.F, covariance_matrix=problem.Q
    )
    sensor = Cubes(
        ndim_state=count, mapping=range(count), noise_covar=problem.R, gain=problem.gain[:, None]
    )
    predictor = pointmass.PointMassPredictor(motion, sFactor=sFactor)
    updater = PointMassUpdater(sensor, sFactor=sFactor)
    state, found = _prior(problem, np.full(count, points), sFactor), []
    for reading in readings:
        now = state.timestamp + timedelta(seconds=problem.dt)
        detection = Detection(reading, timestamp=now, measurement_model=sensor)
        state = updater.update(SingleHypothesis(predictor.predict(state, now), detection))
        found.append(state.mean)
    return np.array(found)


def _prior(problem: Problem, points: Array, reach: float) -> Any:
    grid, cell, axes, centre, rotation = grid_creation(
        problem.mean[:, None], problem.covariance, reach, len(points), points
    )
    heights = multivariate_normal(problem.mean, problem.covariance).pdf(grid.T)
    return PointMassState(
        StateVectors(grid),
        weight=heights / (heights.sum() * np.prod(cell)),
        grid_delta=cell,
        grid_dim=axes,
        center=centre,
        eigVec=rotation,
        Npa=points,
        timestamp=datetime(2000, 1, 1),
    )
