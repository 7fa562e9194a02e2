"""The grid as a static plan: each pass is written once, for the reference and for every format."""
