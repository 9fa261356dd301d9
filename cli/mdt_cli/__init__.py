"""The `mdt` command."""
