"""Logs in, estimates out, as streams of CSV."""
