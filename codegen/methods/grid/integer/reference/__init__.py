"""The integer grid filter in NumPy, with the bits of templates/fixed/grid.

Integers add alike in any order, so only the products need to follow the C.
"""
