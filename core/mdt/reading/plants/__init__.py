"""Tables of plants: from a file's cells to the keys of each plant."""
