"""The merit order, for one zone with nothing that couples intervals."""
