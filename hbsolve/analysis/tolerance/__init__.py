"""What random errors of construction do to a stack, by Monte Carlo."""
