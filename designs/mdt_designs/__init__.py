"""The built-in market designs."""
