"""The investment game: agents, their moves, and the search for equilibria."""
