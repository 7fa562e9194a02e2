"""From a model to C: off-line designs, their Python references, and rendering."""
