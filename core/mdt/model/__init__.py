"""The vocabulary: case, strip, plant, technology and resource."""
