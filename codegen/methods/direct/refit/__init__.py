"""Nonlinear sensors: a Gaussian sum that is fitted to the density at every step."""
