"""Number formats, and arithmetic that gives the same bits in NumPy as in the C."""
