"""What a design sees and says: outcomes, payments and hooks."""
