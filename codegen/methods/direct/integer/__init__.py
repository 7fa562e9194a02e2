"""The direct method in integers: the Kalman filter of a linear model."""
