"""Filters side by side on the same runs, and the baselines that only run on the host."""
