"""The built-in agent types, physical components and bundled cases."""
