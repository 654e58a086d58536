"""Resonances: poles, stability, and the threshold of oscillation."""
