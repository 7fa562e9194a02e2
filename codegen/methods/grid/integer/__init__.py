"""The grid filter in integers."""
