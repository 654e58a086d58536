"""The `hbsolve` command."""
