"""How far a fleet is from a reliability standard, and what each resource does toward it."""
