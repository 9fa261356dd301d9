"""Solves a case's years in order, each as an ordinary case that starts from the one before."""
