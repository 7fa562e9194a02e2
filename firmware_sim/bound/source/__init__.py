"""How often each loop and call of the C can run, by interval analysis."""
