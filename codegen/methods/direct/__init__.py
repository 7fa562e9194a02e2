"""The direct method for Yau systems. docs/direct.md derives it."""
