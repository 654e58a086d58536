"""The hbsolve dashboard."""
