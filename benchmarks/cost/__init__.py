"""What the filters cost. `make benchmark` writes it into docs/performance.md."""
