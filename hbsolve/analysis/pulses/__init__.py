"""Pulses: an envelope, the stack's response over its spectrum, and the waves that leave."""
