"""The format `fixed`: filters that compute with integers alone."""
