"""The case: its schema, its traces, and how both are loaded and checked."""
