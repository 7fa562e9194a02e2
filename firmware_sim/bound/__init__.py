"""An upper bound on the instructions of one step. See docs/worst-case.md for the method."""
