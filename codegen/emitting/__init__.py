"""From a design to the text of its C files."""
