"""The longest path through the machine code."""
