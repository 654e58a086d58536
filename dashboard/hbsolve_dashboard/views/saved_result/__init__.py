"""Browsing a saved result, one slice at a time."""
