"""Text files and sheets of numbers, as people save them."""
