"""The Yau-Yau recursion on Legendre and Hermite bases, which share one on-line kernel."""
