"""The on-line kernel in NumPy. Each module mirrors the template of the same name."""
