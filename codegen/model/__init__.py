"""The model file: its meaning, its checks, and draws from it."""
