"""A ranking as data, and as words."""
