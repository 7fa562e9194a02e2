"""Filters that hold the density as one Gaussian, or as a sum of them."""
