"""Zones and stores as a network with losses, cleared by shortest paths with no LP."""
