"""Analyses built on the solvers: verification, poles, stability, fits and design."""
