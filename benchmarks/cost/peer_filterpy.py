"""FilterPy's unscented Kalman filter."""

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from cost.peer_problem import Array, Problem


def means(problem: Problem, readings: Array, alpha: float, beta: float, kappa: float) -> Array:
    count, F, gain = len(problem.mean), problem.F, problem.gain
    ukf = UnscentedKalmanFilter(
        dim_x=count,
        dim_z=count,
        dt=problem.dt,
        fx=lambda x, dt: F @ x,
        hx=lambda x: gain * x**3,
        points=MerweScaledSigmaPoints(count, alpha, beta, kappa),
    )
    ukf.x, ukf.P, ukf.Q, ukf.R = problem.mean.copy(), problem.covariance, problem.Q, problem.R
    return np.asarray(ukf.batch_filter(readings)[0])
