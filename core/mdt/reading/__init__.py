"""Reads the files that users bring, and refuses what is ambiguous or broken."""
