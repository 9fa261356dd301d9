"""What one cell or title means: a date, a zone, a name."""
