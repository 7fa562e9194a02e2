"""Density filters for microcontrollers."""
