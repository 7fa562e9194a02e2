"""The `grid` method: the Yau-Yau recursion on a nodal basis."""
