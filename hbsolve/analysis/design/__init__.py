"""Derivatives of the scattering, and the search for designs that uses them."""
