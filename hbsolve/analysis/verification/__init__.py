"""Checking a result by solving it with every method that applies."""

from hbsolve.analysis.verification.solvers import verify

__all__ = ["verify"]
