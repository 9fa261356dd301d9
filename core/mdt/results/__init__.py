"""Accounts, metrics and results."""
