"""The methods side by side. Each has its design, its reference and its sizing."""
