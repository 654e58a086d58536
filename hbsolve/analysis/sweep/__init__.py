"""Solving a stack over a grid of parameter values, in chunks."""
