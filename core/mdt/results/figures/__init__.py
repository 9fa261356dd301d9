"""From a solved game to the dataset that holds its result."""
