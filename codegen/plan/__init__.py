"""A filter as data: a fixed list of operations, which every back end follows."""
