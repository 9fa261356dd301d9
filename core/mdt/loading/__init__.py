"""From TOML and plugins to a case. Only this floor knows what is installed."""
