"""Model expressions: parsed to a graph, then lowered to operations for C and NumPy."""
