"""The grid filter in NumPy. Each module mirrors the template of its name in templates/grid."""
