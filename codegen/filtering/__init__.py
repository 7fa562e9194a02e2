"""What all methods share: their interface, statuses, books and gates."""
