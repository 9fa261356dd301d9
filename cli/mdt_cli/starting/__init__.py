"""The commands that start and inspect a case."""
