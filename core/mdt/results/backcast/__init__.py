"""What a backcast shows: its answer, tables and charts."""
