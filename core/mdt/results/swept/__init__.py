"""A sweep as tables, and as words."""
