"""Numbers that the reference and the templates share."""

MOST_DRAWS = 4096  # of a prior, in a table
REDRAWS = 12  # of a Gaussian start that falls outside the range
LEAST_LOG_WEIGHT = -1e4
FARTHEST = 1e12  # squared standard deviations; a particle that misses by more is not counted
FEW = 3.0  # effective particles, below which the status is COARSE
EDGE_MASS = 0.1
EDGE_REACH = 3.1  # stds; by Cantelli's inequality, less than EDGE_MASS lies beyond
DUST = 2.0**-70  # in units; adding it and taking it off again leaves no subnormal
LEAST_BANDWIDTH = 1e-7  # in spans
PEAK_STARTS, PEAK_CLIMBS = 32, 16
