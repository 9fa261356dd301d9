"""From a solved game to figures, tables and files."""
