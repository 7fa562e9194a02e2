"""Constants of the refitting filter, which the reference and the C share."""

MOST_STATES = 3
MOST_NODES = 2**16
PRIOR_SAMPLES = {1: 63, 2: 7, 3: 3}  # along each axis of a cell
LEAST_MASS = 1e-12  # at a node; less counts as none

WALK = 0.35  # a peak's width is taken where it has fallen to this share of its height
SAGGING = 0.25  # how much F counts below its tangent, where it cannot raise a false peak
SHARPEST = 4.0  # the curvature of a peak's logarithm, in nodes
MOST_RATIO = 1e3  # by which a fitted peak is scaled up at a node, to take in the mass there
HEADROOM = 4.0  # the logarithm of a mass that no node should reach
NARROWEST = 0.25  # the least variance that the nodes can show, in nodes
EDGE_STDS = 1.5  # a mean this near the end of its range is at the edge
