"""From a file, in any format, to tables of cells."""
