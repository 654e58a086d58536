"""The small numbers that floating point calls for."""

import sys

ROUNDING = sys.float_info.epsilon

VANISHING = 1e-40
"""Stands in for a relative frequency or a permittivity of exactly zero, where the equations have
a limit but no value. The slowest such limit is reached as the square root, so to 1e-20."""

TINY = 1e-300
"""A floor that only keeps a quotient or a logarithm finite."""
