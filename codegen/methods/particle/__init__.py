"""The particle filter: sequential importance resampling."""
