"""Temporal coupled-mode theory: a few resonances that explain a stack's transmission."""

from hbsolve.analysis.tcmt.fitting import fit
from hbsolve.analysis.tcmt.model import Model

__all__ = ["Model", "fit"]
