"""Errors, progress, files and caches: what has nothing to do with filters."""
